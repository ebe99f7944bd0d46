"""Runs work in child processes, within a time limit, or on a Dask cluster."""

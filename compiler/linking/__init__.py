"""Joins the processes of a job: which partner link leads to which."""

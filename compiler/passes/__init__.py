"""Transformations from one network to another."""

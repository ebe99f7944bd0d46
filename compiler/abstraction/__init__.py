"""Reasoning about data: the solver, replaying traces, and finding predicates."""

"""Markov decision processes in the built-in engine: PCTL, schedulers, multi-objective queries."""

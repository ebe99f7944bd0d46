"""Transformations from one network to another.

`pruning` and `slicing` always run. `reductions` lists the optional passes with what each preserves, and `encodings`
has the passes that put a question into a finite network.
"""

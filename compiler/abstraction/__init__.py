"""Predicate abstraction of data, with counterexample-guided refinement (CEGAR) and the interface to the Z3 solver."""

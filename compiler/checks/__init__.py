"""Semantic analysis: name resolution, control dependencies, and the standard's static analysis rules."""

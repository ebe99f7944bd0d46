"""The SMT solver Z3, and what it is told about types and strings."""

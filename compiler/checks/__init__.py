"""Static checks: what must be true of a syntax tree before it has a meaning."""

"""The built-in engine: an explorer of the finite IR."""

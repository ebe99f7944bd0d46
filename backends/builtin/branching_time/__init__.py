"""CTL and knowledge in the built-in engine."""

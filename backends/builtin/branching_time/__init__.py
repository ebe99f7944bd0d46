"""Model checking of CTL and of knowledge (epistemic logic) in the built-in engine."""

"""SPIN: print Promela, build and run the verifier, read its answer."""

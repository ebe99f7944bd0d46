"""The backend for SPIN: prints Promela, builds and runs the verifier `pan`, and reads its output."""

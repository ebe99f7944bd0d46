"""`bpelc scan`: finds the jobs in a repository, lints and verifies each, and keeps the results for the next time."""

"""The backend for the probabilistic model checker Storm, which runs through stormpy in a child process."""

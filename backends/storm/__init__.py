"""Storm, through stormpy in a child process."""

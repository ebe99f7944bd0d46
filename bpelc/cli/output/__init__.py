"""Where the commands write: the standard streams, the terminal, and files."""

"""Messages: receive, reply and invoke, and correlation."""

"""Static analyses of a network. They compute facts and change nothing."""

"""Control flow: structured activities, links, scopes and their handlers."""

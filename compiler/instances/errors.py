"""The error of the instance generator."""


class InstanceError(Exception):
    """No element can be built: it would be too large, or the facts contradict its schema. The message says which."""

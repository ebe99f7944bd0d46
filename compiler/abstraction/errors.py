"""The solver's exception, in a module of its own so that catching it does not load Z3."""


class UndecidedError(Exception):
    """The solver gave up, or each solution that it found turned out wrong when it was evaluated."""

"""What the solver raises. It stands apart so that catching it does not load Z3."""


class UndecidedError(Exception):
    """The solver gave up, or its solutions did not survive evaluation."""

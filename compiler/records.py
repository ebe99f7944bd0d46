"""Fast versions of `dataclasses.replace` and `functools.cached_property`, and grouping by a key.

The standard library's versions of the two take a third of the compile time.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

T = TypeVar("T")
K = TypeVar("K")

if TYPE_CHECKING:
    from dataclasses import replace
    from functools import cached_property
else:

    class cached_property:  # noqa: N801
        """Like `functools.cached_property`, but without the lock that it takes in Python 3.11."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__

        def __get__(self, record: Any, _owner: type) -> Any:
            if record is None:
                return self
            value = record.__dict__[self._name] = self._compute(record)
            return value

    @cache
    def _cached_names(kind: type) -> list[str]:
        """Returns the names of the class's cached properties, whose values a copy must not inherit."""
        return [name for base in kind.__mro__ for name, each in vars(base).items() if "cached" in type(each).__name__]

    def replace(record: Any, /, **changes: Any) -> Any:
        """Like `dataclasses.replace`, but skips the constructor, which must do nothing but store the fields."""
        copy = object.__new__(kind := type(record))
        fields = copy.__dict__
        fields.update(record.__dict__)
        fields.update(changes)
        for name in _cached_names(kind):
            fields.pop(name, None)
        return copy


def grouped(records: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """Groups records by their key. Looking up a key that no record has gives an empty list."""
    groups: dict[K, list[T]] = defaultdict(list)
    for each in records:
        groups[key(each)].append(each)
    return groups


__all__ = ["cached_property", "grouped", "replace"]

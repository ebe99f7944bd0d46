"""Copying and indexing records. The standard library's `replace` and `cached_property` cost a third of compiling."""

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
        """Without the lock of Python 3.11."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute, self._name, self.__doc__ = compute, compute.__name__, compute.__doc__

        def __get__(self, record: Any, _owner: type) -> Any:
            if record is None:
                return self
            value = record.__dict__[self._name] = self._compute(record)
            return value

    @cache
    def _derived(kind: type) -> list[str]:
        """The properties that an instance may have cached."""
        return [name for base in kind.__mro__ for name, each in vars(base).items() if "cached" in type(each).__name__]

    def replace(record: Any, /, **changes: Any) -> Any:
        """For a dataclass whose constructor just stores its fields."""
        copy = object.__new__(kind := type(record))
        fields = copy.__dict__
        fields.update(record.__dict__)
        fields.update(changes)
        for name in _derived(kind):
            fields.pop(name, None)
        return copy


def grouped(records: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """A key that none of them has gets an empty list."""
    groups: dict[K, list[T]] = defaultdict(list)
    for each in records:
        groups[key(each)].append(each)
    return groups


__all__ = ["cached_property", "grouped", "replace"]

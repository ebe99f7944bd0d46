"""Name resolution for properties and project files. A spelling is one of the names that a user may write."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import TypeVar

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.ir.network import Activity
from bpelc.compiler.syntax.names import suggestion

T = TypeVar("T")
Spellings = Mapping[str, list[T]]


def spellings_of(things: Iterable[tuple[str, str, T]]) -> dict[str, list[T]]:
    """Indexes (process, name, thing) triples under both `name` and `process.name`."""
    found: dict[str, list[T]] = {}
    for process, name, thing in things:
        for key in (name, f"{process}.{name}"):
            found.setdefault(key, []).append(thing)
    return found


def find_one(
    what: str,
    candidates: Spellings[T],
    name: str,
    position: Position,
    context: str = "",
    shown: Callable[[T], str] | None = None,
) -> T:
    """Returns the one candidate with this name. An unknown or ambiguous name is a compile error.

    `what`: the kind of thing, for the error message.
    `context`: the start of the error message.
    `shown`: returns a name that distinguishes things with the same name.
    """
    found = list(dict.fromkeys(candidates.get(name, ())))
    if not found:
        raise fatal("unknown-name", f"{context}there is no {what} '{name}'{suggestion(name, candidates)}", position)
    if found[1:]:
        unique = [key for key, each in candidates.items() if len(set(each)) == 1 and key.endswith(f".{name}")]
        options = " or ".join(map(shown, found) if shown and len(unique) < len(found) else unique)
        raise fatal("ambiguous-name", f"{context}'{name}' could be {options}", position)
    return found[0]


def _place(activity: Activity) -> str:
    return f"{PurePath(activity.position.file).name}:{activity.position.line}"


def activity_spellings(activities: Sequence[Activity]) -> dict[str, list[Activity]]:
    """Indexes activities by name, by `process.name` and by source position."""
    candidates = spellings_of((each.process, each.name, each) for each in activities if each.name)
    for each in activities:
        for key in {_place(each), str(each.position)}:
            candidates.setdefault(key, [each])  # Of several on one line, the outermost.
    return candidates


def find_activity(spellings: Spellings[Activity], name: str, position: Position, context: str = "") -> Activity:
    return find_one("activity", spellings, name, position, context, _place)

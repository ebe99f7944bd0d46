"""Prints each transition as the seven-tuple of the MCTK paper (`--target tuples`), for people to read."""

from collections import defaultdict
from collections.abc import Sequence

from bpelc.compiler.ir.expressions import Location
from bpelc.compiler.ir.network import Network, Transition

from .rendering import one_line, render

_HEADINGS = ("state", "message", "assignment", "condition", "channel", "direction", "next state")


def _state(places: Sequence[Location]) -> str:
    """Names a state by its locations, leaving out the branches that are idle."""
    return " + ".join(each.name for number, each in enumerate(places) if number == 0 or each.name != "idle")


def _row(step: Transition) -> tuple[str, ...]:
    event = next((each for each in step.events if each.message), None)
    message = event.message if event else None
    written = [
        v.name
        for v, value in step.updates.items()
        if v.sort == "tree" and value != v.initial and v.component == step.moves[0].target.thread.component
    ]
    decided = any(
        each.kind in ("chooses", "draws", "faulted", "handles", "alarm") and not each.message for each in step.events
    )
    cells = (
        _state(step.sources),
        message.name.removeprefix(f"{message.link}.").removeprefix(f"{message.port_type}.") if message else "",
        ", ".join(written),
        step.note if decided or not step.events else "",
        ".".join(filter(None, (message.link, message.port_type))) if message else "",
        ("IN" if event.is_inbound else "OUT") if event else "",
        _state([move.target for move in step.moves if move.source]),
    )
    return tuple(one_line(each) or "-" for each in cells)


def print_tuples(lowered: Network, possible: Network) -> str:
    """Prints a table of transitions for each process.

    `lowered`: the network before any pass, which still has the BPEL variables.
    `possible`: the pruned network. Only the transitions that it still has are shown.
    """
    kept = {(each.note, each.sources[:1]) for each in possible.transitions}
    tables: dict[str, dict[tuple[str, ...], None]] = defaultdict(lambda: {_HEADINGS: None})
    for step in lowered.transitions:
        if not step.is_observer and (step.note, step.sources[:1]) in kept:
            tables[one_line(step.activity.process)][_row(step)] = None
    widths = {name: [max(map(len, column)) for column in zip(*rows, strict=True)] for name, rows in tables.items()}
    padded = {
        name: [[c.ljust(w) for c, w in zip(row, widths[name], strict=True)] for row in rows]
        for name, rows in tables.items()
    }
    return render("smv/tuples.jinja", tables=padded)

"""Lines of styled text, and the pieces that several reports are made of: source lines, lists and runs."""

from collections.abc import Collection, Iterator
from functools import lru_cache

from bpelc.backends.encoding import escape_controls
from bpelc.backends.rendering import one_line
from bpelc.compiler.diagnostics import CompileError
from bpelc.compiler.reading.files.xml import read_text
from bpelc.results import Step

from .folding import Repetition, folded

STYLES = {
    "holds": "green",
    "violated": "bold red",
    "unknown": "yellow",
    "error": "bold red",
    "warning": "yellow",
    "note": "blue",
}
_MAX_ITEMS = 12


class Line:
    """A line of output. Each part is a string, or a string and its Rich style. Control characters are escaped.

    Rich's own classes are not used, since Rich is slow to import and only a terminal needs it.
    """

    def __init__(self, *parts: str | tuple[str, str]) -> None:
        self.parts = tuple(
            escape_controls(each) if isinstance(each, str) else (escape_controls(each[0]), each[1]) for each in parts
        )

    def __str__(self) -> str:
        return "".join(each if isinstance(each, str) else each[0] for each in self.parts)


def styled(text: str, style: str = "") -> Line:
    return Line((text, style))


@lru_cache(maxsize=32)
def _lines(file: str) -> list[str]:
    try:
        return read_text(file).split("\n")
    except CompileError:
        return []


def source_line(file: str, line: int) -> str:
    text = one_line(_lines(file)[line - 1]) if 0 < line <= len(_lines(file)) else ""
    return text if len(text) <= 100 else f"{text[:97]}..."


def run_lines(trace: tuple[Step, ...], loop: int | None, shown: Collection[int] | None = None) -> Iterator[Line]:
    """`shown`: the indices of the steps to print, if not all."""
    several = len({step.process for step in trace}) > 1
    places = [f"{step.process}:{step.line}" if several else f"line {step.line}" for step in trace]
    width, digits = max(map(len, places), default=0), max(len(str(len(trace))), 3)
    told, stem = [(step.process, step.line, str(step)) for step in trace], len(trace) if loop is None else loop
    for index in sorted(shown) if shown else (*folded(told, 0, stem), *folded(told, stem, len(trace))):
        if isinstance(index, Repetition):
            first = index.start - index.period + 1
            which = f"steps {first} to {index.start} repeat" if index.period > 1 else f"step {first} repeats"
            yield styled(f"  {'...':>{digits + 1}} {which} {index.times:,} more times", "dim")
            continue
        if index == loop:
            yield styled("  Then, again and again:")
        step, start = trace[index], f"  {index + 1:{digits}}. {places[index]:{width}}  "
        yield Line((start, "dim"), one_line(step.text), (one_line(str(step).removeprefix(step.text)), "cyan"))

    if loop == len(trace):
        yield styled("  Then internal steps, again and again.")


def listed(heading: str, items: list[str], indent: str, blank_line: bool = False) -> Iterator[Line]:
    if items:
        yield from [Line()] if blank_line else []
        yield styled(f"{indent}{heading}:", "dim")
        yield from (styled(f"{indent}  - {one_line(item)}", "dim") for item in items[:_MAX_ITEMS])
        if items[_MAX_ITEMS:]:
            yield styled(f"{indent}  and {len(items) - _MAX_ITEMS} more, which --format json lists", "dim")


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or f'{one}s'}"

"""`--sweep`: decides the same questions for each of a range of values of one probability."""

from dataclasses import replace
from fractions import Fraction

from bpelc.backends.engine import Limits
from bpelc.compiler.diagnostics import Diagnostic, Position, fatal
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.quantities import Setting, fraction
from bpelc.results import Result, Sweep

from .dispatch import Dispatcher
from .engines import Engines
from .questions import Questions
from .settings import Settings

_MOST_POINTS = 1001


def _points(sweep: str) -> list[Setting]:
    """Parses `NAME=FROM:TO:STEP` into the values to try."""
    name, _, span = sweep.rpartition("=")
    numbers, at = [fraction(each) for each in span.split(":")], Position("--sweep")
    if not name or len(numbers) != 3 or None in numbers:
        raise fatal("bad-sweep", f"'{sweep}' is not NAME=FROM:TO:STEP, such as Agency.IsValid=0:1:0.1", at)
    first, last, step = (each or Fraction(0) for each in numbers)
    if not 0 <= first <= last <= 1 or step <= 0:
        raise fatal("bad-sweep", f"in '{sweep}', FROM and TO must rise within 0 and 1, and STEP be above 0", at)
    count = (last - first) // step + 1
    if count > _MOST_POINTS:
        raise fatal("bad-sweep", f"'{sweep}' has {count} points; take a STEP that gives at most {_MOST_POINTS}", at)
    return [Setting(name.strip(), first + number * step, at) for number in range(count)]


def run_sweep(
    sweep: str, compilation: Compilation, questions: Questions, settings: Settings, limits: Limits
) -> tuple[Sweep, list[Diagnostic]]:
    """Returns the table of results, and the warnings."""
    points, columns = _points(sweep), {name: list[Result]() for name in questions.names}
    with Engines(settings.runner) as engines:
        dispatcher = Dispatcher(settings, engines)
        for number, point in enumerate(points, 1):
            own = replace(compilation, swept=point)
            decided = dispatcher.results(own, questions, limits.keeping_in(f"point-{number}"))
            for name, result in zip(questions.names, questions.results(decided), strict=True):
                columns[name].append(replace(result, name=f"{name} at {point.name} = {point.value}"))
    results = {name: tuple(column) for name, column in columns.items()}
    table = Sweep(points[0].name, tuple(str(each.value) for each in points), results)
    return table, [*compilation.sources.log.diagnostics, *dispatcher.warnings]

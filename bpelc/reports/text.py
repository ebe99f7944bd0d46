"""Formats results and diagnostics as lines of text for the terminal."""

import json
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache

from bpelc.backends.encoding import escape_controls
from bpelc.backends.rendering import one_line
from bpelc.compiler.diagnostics import CompileError, Diagnostic
from bpelc.compiler.reading.files.xml import read_text
from bpelc.numbers import from_exact, number_of, readable
from bpelc.results import Answer, Job, Proof, Result, Size, Step, Sweep

from .folding import Repetition, folded

_STYLES = {"holds": "green", "violated": "bold red", "unknown": "yellow", "error": "bold red", "warning": "yellow"}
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


def _source(file: str, line: int) -> str:
    text = one_line(_lines(file)[line - 1]) if 0 < line <= len(_lines(file)) else ""
    return text if len(text) <= 100 else f"{text[:97]}..."


def diagnostic_lines(diagnostic: Diagnostic) -> Iterator[Line]:
    severity, at = diagnostic.severity, diagnostic.position
    yield Line(f"{at}: ", (severity, _STYLES[severity]), f": {one_line(diagnostic.message)} [{diagnostic.code}]")
    if severity == "error" and (source := _source(at.file, at.line)):
        yield styled(f"  {at.line} | {source}", "dim")


def job_lines(job: Job) -> Iterator[Line]:
    """Yields the report of a job: verdicts, counterexamples, proofs and assumptions."""
    if not job.results:
        return
    yield styled(" ".join(job.files), "bold")
    for wire in job.wires:
        yield styled(f"  wired {wire}", "dim")
    yield from _sweep_table(job.sweep) if job.sweep else _verdicts(job.results)
    shared = [each for each in job.results[0].assumes if all(each in result.assumes for result in job.results)]
    printed: dict[str, str] = {}
    for result in job.results:
        if result.reason and (job.sweep is None or result.verdict == "unknown"):
            yield from _details(result, shared, printed)
        if result.conforming:
            yield from [] if result.reason else [Line(), styled(f"{result.name}:", _STYLES[result.verdict])]
            yield styled("  A run that conforms:")
            yield from _run(result.conforming, None)
        if result.proof and job.sweep is None:
            yield from _proof(result, result.proof)
    free = dict.fromkeys(each for result in job.results if not result.reason for each in result.assumes)
    yield from _listed("Assumed", [*shared, *(each for each in free if each not in shared)], "", blank_line=True)


def _verdicts(results: Sequence[Result]) -> Iterator[Line]:
    width = min(max(len(escape_controls(result.name)) for result in results), 40)
    for result in results:
        facts = [result.engine + ("" if result.states is None else f", {result.states:,} states")]
        facts += [f"{result.refinements} refinement{'s' * (result.refinements > 1)}"] if result.refinements else []
        facts += [f"within the bound {', '.join(result.bounds)}"] if result.bounds else []
        verdict = (f"{result.verdict:8}", _STYLES[result.verdict])
        number = (f"{number}  ", "bold") if (number := number_of(result)) else ""
        yield Line("  ", verdict, f"  {escape_controls(result.name):{width}}  ", number, ("; ".join(facts), "dim"))


def _sweep_table(sweep: Sweep) -> Iterator[Line]:
    def cell(result: Result) -> Line:
        number = number_of(result)
        verdict = ("" if number and result.verdict == "holds" else result.verdict, _STYLES[result.verdict])
        return Line(number or "", " " if number and verdict[0] else "", verdict)

    columns = [[styled(sweep.name, "bold"), *(styled(readable(Fraction(each))) for each in sweep.probabilities)]]
    columns += ([styled(one_line(name), "bold"), *map(cell, results)] for name, results in sweep.results.items())
    widths = [max(len(str(each)) for each in column) for column in columns]
    for row in zip(*columns, strict=True):
        gaps = [2, *(width + 2 - len(str(each)) for each, width in zip(row, widths, strict=True))]
        yield Line(*(part for gap, each in zip(gaps, row, strict=False) for part in (" " * gap, *each.parts)))
    results = [each for column in sweep.results.values() for each in column]
    engines = "+".join(dict.fromkeys(each.engine for each in results))
    bounds = ", ".join(dict.fromkeys(bound for each in results for bound in each.bounds))
    yield styled(f"  by {engines}" + (f", within the bound {bounds}" if bounds else ""), "dim")


def _proof(result: Result, proof: Proof) -> Iterator[Line]:
    yield Line()
    yield styled(
        f"{result.name}: by assume-guarantee, the probability is no worse than {readable(from_exact(proof.bound))}."
    )
    yield styled(
        f"  Assumed of {', '.join(proof.assumed)}, with a probability of at least {readable(from_exact(proof.kept))}:"
    )
    for state, moves in enumerate(proof.assumption):
        steps = [f"never: {letter}" for letter in proof.alphabet if letter not in moves]
        steps += [f"to state {to}: {letter}" for letter, to in moves.items() if to != state]
        steps = steps or ["anything"]
        yield from _listed(f"in state {state}", steps, "    ")
    yield styled(
        f"  Their messages also keep to an order of {len(proof.order)} states; --assumption FILE.dot draws both."
    )
    sizes = f"{proof.states[0]:,} and {proof.states[1]:,} states, and no model more than {result.states:,}"
    yield styled(
        f"  After {proof.conjectures} conjecture{'s' * (proof.conjectures > 1)}; the premises have {sizes}.", "dim"
    )


def _details(result: Result, shared: list[str], printed: dict[str, str]) -> Iterator[Line]:
    """Yields the reason, source lines and counterexample of a result.

    `shared`: the assumptions of all results, which are printed once, at the end.
    `printed`: each trace that was already printed, with the name of the result that it was printed for.
    """
    yield Line()
    yield Line((result.name, _STYLES[result.verdict]), f": {one_line(result.reason or '')}.")
    for place in result.locations:
        yield Line(f"  {place.file}:{place.line} ", ("| " + _source(place.file, place.line), "dim"))
    if result.trace and (first := printed.setdefault(repr((result.trace, result.loop)), result.name)) != result.name:
        yield styled(f"  The run is the same as for {first}.")
    elif result.trace:
        heading = "The most probable run" if result.exact or result.range else "The shortest run found"
        yield styled(f"  {heading if result.loop is None else 'The lead-in'}:")
        yield from _run(result.trace, result.loop)
    if result.lookalike is not None:
        yield styled("  The other run:" if result.lookalike else "  In the other run, nothing has happened yet.")
        yield from _run(result.lookalike, None)
    yield from _listed("This needs that", [each for each in result.assumes if each not in shared], "  ")


def _run(trace: tuple[Step, ...], loop: int | None) -> Iterator[Line]:
    several = len({step.process for step in trace}) > 1
    places = [f"{step.process}:{step.line}" if several else f"line {step.line}" for step in trace]
    width, digits = max(map(len, places), default=0), max(len(str(len(trace))), 3)
    told, stem = [(step.process, step.line, str(step)) for step in trace], len(trace) if loop is None else loop
    for index in (*folded(told, 0, stem), *folded(told, stem, len(trace))):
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


def _listed(heading: str, items: list[str], indent: str, blank_line: bool = False) -> Iterator[Line]:
    if items:
        yield from [Line()] if blank_line else []
        yield styled(f"{indent}{heading}:", "dim")
        yield from (styled(f"{indent}  - {one_line(item)}", "dim") for item in items[:_MAX_ITEMS])
        if items[_MAX_ITEMS:]:
            yield styled(f"{indent}  and {len(items) - _MAX_ITEMS} more, which --format json lists", "dim")


def size_lines(sizes: Sequence[Size]) -> Iterator[Line]:
    """Yields the table of the model's size after each stage."""
    yield from [styled(f"{'':18} {'places':>8} {'transitions':>12} {'variables':>10}", "bold")] if sizes else []
    yield from (
        styled(f"{each.stage:18} {each.places:8,} {each.transitions:12,} {each.variables:10,}") for each in sizes
    )


def outcome_lines(job: Job, sends: list[str]) -> Iterator[Line]:
    """Yields each possible outcome of a job, as the answer to each of the messages in `sends`."""
    for number, outcome in enumerate(job.outcomes or (), 1):
        yield styled(f"Outcome {number} of {len(job.outcomes or ())}", "bold")
        for send, answer in zip(sends, outcome, strict=True):
            yield styled(f"  {one_line(send)}  ->  {_answer_text(answer)}")


def _answer_text(answer: Answer) -> str:
    if answer.kind == "reply":
        return "reply " + ("of unknown value" if answer.value is None else json.dumps(answer.value, ensure_ascii=False))
    if answer.kind == "fault":
        return f"fault {answer.name or 'of unknown name'}"
    return "accepted" if answer.kind == "accepted" else "never answered"

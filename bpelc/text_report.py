"""Results as text for a person."""

import json
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache

from rich.text import Text

from bpelc.backends.rendering import one_line
from bpelc.compiler.diagnostics import CompileError, Diagnostic
from bpelc.compiler.reading.xml import read_text

from .numbers import number_of, readable
from .results import Answer, Job, Proof, Result, Size, Step, Sweep

_STYLES = {"holds": "green", "violated": "bold red", "unknown": "yellow", "error": "bold red", "warning": "yellow"}
_MOST_PLACES = 12


@cache
def _lines(file: str) -> list[str]:
    try:
        return read_text(file).split("\n")
    except CompileError:
        return []


def _source(file: str, line: int) -> str:
    text = one_line(_lines(file)[line - 1]) if 0 < line <= len(_lines(file)) else ""
    return text if len(text) <= 100 else f"{text[:97]}..."


def diagnostic_lines(diagnostic: Diagnostic) -> Iterator[Text]:
    severity, at = diagnostic.severity, diagnostic.position
    yield Text.assemble(
        f"{at}: ", (severity, _STYLES[severity]), f": {one_line(diagnostic.message)} [{diagnostic.code}]"
    )
    if severity == "error" and (source := _source(at.file, at.line)):
        yield Text(f"  {at.line} | {source}", "dim")


def job_lines(job: Job) -> Iterator[Text]:
    if not job.results:
        return
    yield Text(" ".join(job.files), "bold")
    for wire in job.wires:
        yield Text(f"  wired {wire}", "dim")
    yield from _table(job.sweep) if job.sweep else _verdicts(job.results)
    shared = [each for each in job.results[0].assumes if all(each in result.assumes for result in job.results)]
    told: dict[str, str] = {}
    for result in job.results:
        if result.reason and (job.sweep is None or result.verdict == "unknown"):
            yield from _details(result, shared, told)
        if result.conforming:
            yield from [] if result.reason else [Text(), Text(f"{result.name}:", _STYLES[result.verdict])]
            yield Text("  A run that conforms:")
            yield from _run(result.conforming, None)
        if result.proof and job.sweep is None:
            yield from _proof(result, result.proof)
    free = dict.fromkeys(each for result in job.results if not result.reason for each in result.assumes)
    yield from _listed("Assumed", [*shared, *(each for each in free if each not in shared)], "", blank_line=True)


def _verdicts(results: Sequence[Result]) -> Iterator[Text]:
    width = min(max(len(result.name) for result in results), 40)
    for result in results:
        facts = [result.engine + ("" if result.states is None else f", {result.states:,} states")]
        facts += [f"{result.refinements} refinement{'s' * (result.refinements > 1)}"] if result.refinements else []
        facts += [f"within the bound {', '.join(result.bounds)}"] if result.bounds else []
        verdict = (f"{result.verdict:8}", _STYLES[result.verdict])
        number = (f"{number}  ", "bold") if (number := number_of(result)) else ""
        yield Text.assemble("  ", verdict, f"  {result.name:{width}}  ", number, ("; ".join(facts), "dim"))


def _table(sweep: Sweep) -> Iterator[Text]:
    def cell(result: Result) -> Text:
        number = number_of(result)
        verdict = ("" if number and result.verdict == "holds" else result.verdict, _STYLES[result.verdict])
        return Text.assemble(f"{number} " if number else "", verdict)

    columns = [[Text(sweep.name, "bold"), *(Text(readable(Fraction(each))) for each in sweep.probabilities)]]
    columns += ([Text(one_line(name), "bold"), *map(cell, results)] for name, results in sweep.results.items())
    widths = [max(map(len, column)) for column in columns]
    for row in zip(*columns, strict=True):
        line = Text.assemble(
            "  ", *(each + " " * (width + 2 - len(each)) for each, width in zip(row, widths, strict=True))
        )
        line.rstrip()
        yield line
    results = [each for column in sweep.results.values() for each in column]
    engines = "+".join(dict.fromkeys(each.engine for each in results))
    bounds = ", ".join(dict.fromkeys(bound for each in results for bound in each.bounds))
    yield Text(f"  by {engines}" + (f", within the bound {bounds}" if bounds else ""), "dim")


def _proof(result: Result, proof: Proof) -> Iterator[Text]:
    yield Text()
    yield Text(
        f"{result.name}: by assume-guarantee, the probability is no worse than {readable(Fraction(proof.bound))}."
    )
    yield Text(
        f"  Assumed of {', '.join(proof.assumed)}, with a probability of at least {readable(Fraction(proof.kept))}:"
    )
    for state, moves in enumerate(proof.assumption):
        steps = [f"never: {letter}" for letter in proof.alphabet if letter not in moves]
        steps += [f"to state {to}: {letter}" for letter, to in moves.items() if to != state]
        steps = steps or ["anything"]
        yield from _listed(f"in state {state}", steps, "    ")
    yield Text(
        f"  Their messages also keep to an order of {len(proof.order)} states; --assumption FILE.dot draws both."
    )
    sizes = f"{proof.states[0]:,} and {proof.states[1]:,} states, and no model more than {result.states:,}"
    yield Text(
        f"  After {proof.conjectures} conjecture{'s' * (proof.conjectures > 1)}; the premises have {sizes}.", "dim"
    )


def _details(result: Result, shared: list[str], told: dict[str, str]) -> Iterator[Text]:
    yield Text()
    yield Text.assemble((result.name, _STYLES[result.verdict]), f": {one_line(result.reason or '')}.")
    for place in result.locations:
        yield Text.assemble(f"  {place.file}:{place.line} ", ("| " + _source(place.file, place.line), "dim"))
    if result.trace and (first := told.setdefault(repr((result.trace, result.loop)), result.name)) != result.name:
        yield Text(f"  The run is the same as for {first}.")
    elif result.trace:
        heading = "The most probable run" if result.exact or result.range else "The shortest run found"
        yield Text(f"  {heading if result.loop is None else 'The lead-in'}:")
        yield from _run(result.trace, result.loop)
    if result.lookalike is not None:
        yield Text("  The other run:" if result.lookalike else "  In the other run, nothing has happened yet.")
        yield from _run(result.lookalike, None)
    yield from _listed("This needs that", [each for each in result.assumes if each not in shared], "  ")


def _run(trace: tuple[Step, ...], loop: int | None) -> Iterator[Text]:
    several = len({step.process for step in trace}) > 1
    places = [f"{step.process}:{step.line}" if several else f"line {step.line}" for step in trace]
    for number, (step, place) in enumerate(zip(trace, places, strict=True), 1):
        if number - 1 == loop:
            yield Text("  Then, again and again:")
        values = ", ".join(f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in step.values.items())
        start = f"  {number:3}. {place:{max(map(len, places))}}  "
        yield Text.assemble(
            (start, "dim"), one_line(step.text), (f", with {one_line(values)}" if values else "", "cyan")
        )

    if loop == len(trace):
        yield Text("  Then internal steps, again and again.")


def _listed(heading: str, items: list[str], indent: str, blank_line: bool = False) -> Iterator[Text]:
    if items:
        yield from [Text()] if blank_line else []
        yield Text(f"{indent}{heading}:", "dim")
        yield from (Text(f"{indent}  - {one_line(item)}", "dim") for item in items[:_MOST_PLACES])
        if items[_MOST_PLACES:]:
            yield Text(f"{indent}  and {len(items) - _MOST_PLACES} more, which --format json lists", "dim")


def size_lines(sizes: Sequence[Size]) -> Iterator[Text]:
    yield from [Text(f"{'':18} {'places':>8} {'transitions':>12} {'variables':>10}", "bold")] if sizes else []
    yield from (Text(f"{each.stage:18} {each.places:8,} {each.transitions:12,} {each.variables:10,}") for each in sizes)


def outcome_lines(job: Job, sends: list[str]) -> Iterator[Text]:
    for number, outcome in enumerate(job.outcomes or (), 1):
        yield Text(f"Outcome {number} of {len(job.outcomes or ())}", "bold")
        for send, answer in zip(sends, outcome, strict=True):
            yield Text(f"  {one_line(send)}  ->  {_told(answer)}")


def _told(answer: Answer) -> str:
    if answer.kind == "reply":
        return "reply " + ("of unknown value" if answer.value is None else json.dumps(answer.value, ensure_ascii=False))
    if answer.kind == "fault":
        return f"fault {answer.name or 'of unknown name'}"
    return "accepted" if answer.kind == "accepted" else "never answered"

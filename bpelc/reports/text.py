"""Formats results and diagnostics as lines of text for the terminal."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from bpelc.backends.encoding import escape_controls
from bpelc.backends.rendering import one_line
from bpelc.compiler.diagnostics import Diagnostic
from bpelc.compiler.records import grouped
from bpelc.finding_codes import OF_RESULTS
from bpelc.numbers import from_exact, number_of, readable
from bpelc.results import Answer, Job, Proof, Result, Size, Sweep

from .finding_text import finding_lines, tally
from .lines import STYLES, Line, listed, run_lines, source_line, styled


def diagnostic_lines(diagnostic: Diagnostic) -> Iterator[Line]:
    severity, at = diagnostic.severity, diagnostic.position
    yield Line(f"{at}: ", (severity, STYLES[severity]), f": {one_line(diagnostic.message)} [{diagnostic.code}]")
    if severity == "error" and (source := source_line(at.file, at.line)):
        yield styled(f"  {at.line} | {source}", "dim")


def job_lines(job: Job, all_steps: bool = False) -> Iterator[Line]:
    """Yields the report of a job: verdicts, findings, the details of its other results, assumptions and a summary."""
    if not job.results:
        return
    yield styled(" ".join(job.files), "bold")
    for wire in job.wires:
        yield styled(f"  wired {wire}", "dim")
    yield from _sweep_table(job.sweep) if job.sweep else _verdicts(job.results)
    shared = [each for each in job.results[0].assumes if all(each in result.assumes for result in job.results)]
    mistakes = [each for each in job.findings if each.code not in OF_RESULTS]
    yield from finding_lines(mistakes, all_steps)
    explained = {name for each in mistakes for name in each.checks}
    printed: dict[str, str] = {}
    for reason, alike in grouped(job.results, lambda each: each.verdict == "unknown" and each.reason).items():
        if reason and alike[1:]:
            yield from _details(replace(alike[0], name=", ".join(each.name for each in alike)), shared, printed)
            explained |= {each.name for each in alike}
    for result in job.results:
        is_told = result.name in explained or job.is_accepted(result)
        if result.reason and not is_told and (job.sweep is None or result.verdict == "unknown"):
            yield from _details(result, shared, printed)
        if result.conforming:
            yield from [] if result.reason else [Line(), styled(f"{result.name}:", STYLES[result.verdict])]
            yield styled("  A run that conforms:")
            yield from run_lines(result.conforming, None)
        if result.proof and job.sweep is None:
            yield from _proof(result, result.proof)
    free = dict.fromkeys(each for result in job.results if not result.reason for each in result.assumes)
    yield from listed("Assumed", [*shared, *(each for each in free if each not in shared)], "", blank_line=True)
    if mistakes or job.accepted:
        yield from (Line(), styled(f"{tally([job])}.", "bold"))


def _verdicts(results: Sequence[Result]) -> Iterator[Line]:
    width = min(max(len(escape_controls(result.name)) for result in results), 40)
    for result in results:
        facts = [result.engine + ("" if result.states is None else f", {result.states:,} states")]
        facts += [f"{result.refinements} refinement{'s' * (result.refinements > 1)}"] if result.refinements else []
        facts += [f"within the bound {', '.join(result.bounds)}"] if result.bounds else []
        verdict = (f"{result.verdict:8}", STYLES[result.verdict])
        number = (f"{number}  ", "bold") if (number := number_of(result)) else ""
        yield Line("  ", verdict, f"  {escape_controls(result.name):{width}}  ", number, ("; ".join(facts), "dim"))


def _sweep_table(sweep: Sweep) -> Iterator[Line]:
    def cell(result: Result) -> Line:
        number = number_of(result)
        verdict = ("" if number and result.verdict == "holds" else result.verdict, STYLES[result.verdict])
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
        yield from listed(f"in state {state}", steps, "    ")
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
    yield Line((result.name, STYLES[result.verdict]), f": {one_line(result.reason or '')}.")
    for place in result.locations:
        yield Line(f"  {place.file}:{place.line} ", ("| " + source_line(place.file, place.line), "dim"))
    if result.trace and (first := printed.setdefault(repr((result.trace, result.loop)), result.name)) != result.name:
        yield styled(f"  The run is the same as for {first}.")
    elif result.trace:
        heading = "The most probable run" if result.exact or result.range else "The shortest run found"
        yield styled(f"  {heading if result.loop is None else 'The lead-in'}:")
        yield from run_lines(result.trace, result.loop)
    if result.lookalike is not None:
        yield styled("  The other run:" if result.lookalike else "  In the other run, nothing has happened yet.")
        yield from run_lines(result.lookalike, None)
    yield from listed("This needs that", [each for each in result.assumes if each not in shared], "  ")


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

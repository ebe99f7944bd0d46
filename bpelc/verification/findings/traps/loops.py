"""Loops that can go round for ever without taking a request."""

from collections.abc import Iterator
from contextlib import suppress

from bpelc.compiler.abstraction.atoms import data_variables
from bpelc.compiler.abstraction.errors import UndecidedError
from bpelc.compiler.abstraction.ranking import nontermination_witness, ranking_for
from bpelc.compiler.ir.network import Activity, Transition
from bpelc.compiler.pipeline import Compilation
from bpelc.verification.findings.mistake import Mistake
from bpelc.verification.findings.runs import Runs
from bpelc.verification.refiner import Witness

KINDS = ("while", "repeatUntil")
_MOST_TRIES = 3


def endless_loops(compilation: Compilation, runs: Runs) -> Iterator[Mistake]:
    """Reports a loop only with a proof that it can repeat. If one way round makes progress, others are tried."""
    progress: set[Transition | None] = set()
    reported: set[Activity] = set()

    def is_avoided(step: Transition) -> bool:
        return step.origin in progress or _is_request(step)

    for _ in range(_MOST_TRIES):
        before = len(progress)
        for lasso in runs.lassos(lambda step: bool(_tested(step)), is_avoided):
            stem, cycle = ([each.origin or each for each in trace] for trace in lasso)
            loop = min((each for step in cycle for each in _tested(step)), key=lambda a: len(list(a.with_ancestors())))
            events = (each for step in cycle for each in step.events if each.activity.process == loop.process)
            if loop in reported or any(each.kind == "receives" for each in events):
                continue
            if run := _endless_run(compilation, stem, cycle):
                reported.add(loop)
                message = f"{loop} can go round for ever without taking a request"
                yield Mistake("endless-loop", "warning", message, loop.position, loop, run=run, loop=len(stem))
            else:
                tested = {each for step in cycle if _tested(step) for each in data_variables(step.guard)}
                progress |= {step for step in cycle if not tested.isdisjoint(step.updates)}
        if len(progress) == before:
            return


def _tested(step: Transition) -> list[Activity]:
    return [each.activity for each in step.events if each.kind == "chooses" and each.activity.kind in KINDS]


def _is_request(step: Transition) -> bool:
    return any(each.kind == "receives" and not (each.message and each.message.peers) for each in step.events)


def _endless_run(compilation: Compilation, stem: list[Transition], cycle: list[Transition]) -> Witness | None:
    with suppress(UndecidedError):
        if not ranking_for(cycle, compilation.theory):
            real = nontermination_witness(compilation.symbolic, stem, cycle, compilation.theory)
            return Witness([*stem, *cycle], real) if real else None
    return None

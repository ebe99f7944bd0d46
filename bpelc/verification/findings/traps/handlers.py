"""Fault handlers that take less, or more, than their author meant."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from bpelc.compiler.ir.network import Transition
from bpelc.compiler.linking.process_index import ProcessIndex
from bpelc.compiler.lowering.faults import STANDARD, Fault, select_handler, standard
from bpelc.compiler.lowering.messaging.payloads import message_type
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.names import BPEL
from bpelc.results import Place
from bpelc.verification.counterexamples import place_of
from bpelc.verification.findings.blame import Blame, is_by_engine
from bpelc.verification.findings.mistake import Mistake
from bpelc.verification.findings.outline import Outline, catching_scopes, handler_of
from bpelc.verification.findings.runs import Runs, raised_in
from bpelc.verification.findings.search import Suspect
from bpelc.verification.refiner import Witness


def swallowing_catch(outline: Outline, step: Transition) -> bpel.Catch | None:
    """Returns the catchAll that takes and keeps the standard fault of a step. One that breaks a check is not hidden."""
    raised = raised_in(step)
    if not (raised and is_by_engine(raised)) or step.violations or step.assumption:
        return None
    node = outline.node(raised.activity)
    catch = handler_of(outline.processes[raised.activity.process], node, standard(raised.subject)) if node else None
    is_kept = catch and not any(isinstance(each, bpel.Rethrow) for each in bpel.descendants(catch.body))
    return catch if catch and catch.catches_all and is_kept else None


def swallowed_faults(blame: Blame, outline: Outline, runs: Runs) -> Iterator[Suspect]:
    for trace in runs.ending_with(lambda step: swallowing_catch(outline, step) is not None):
        yield Suspect(("swallowed", trace[-1].origin), trace, partial(_swallowed, blame, outline), raising=trace[-1])


def _swallowed(blame: Blame, outline: Outline, run: Witness) -> Iterator[Mistake]:
    catch = swallowing_catch(outline, run.steps[-1])
    assert catch
    related = (Place(catch.position.file, catch.position.line, "catchAll"),)
    for each in blame.of_fault(run.steps):
        message = f"{each.message}, and only a catchAll takes the fault"
        yield replace(each, code="swallowed-fault", message=message, run=run, related=related)


def near_misses(outline: Outline) -> Iterator[Mistake]:
    """The `related` places of each are the activities that raise the fault."""
    for process in outline.processes.values():
        raisers: dict[bpel.Catch, list[tuple[bpel.AnyActivity, Fault]]] = {}
        for node in process.nodes:
            for fault in _faults_of(process, node):
                for catch in (each for scope in catching_scopes(process, node) for each in scope.catches):
                    if catch.fault and fault.name and catch.fault.local == fault.name.local:
                        raisers.setdefault(catch, []).append((node, fault))
        for scope in (each for each in process.nodes if isinstance(each, bpel.Scope)):
            for catch in scope.catches:
                yield from _near_miss(process, scope, catch, raisers.get(catch, []))


def _faults_of(process: ProcessIndex, node: bpel.AnyActivity) -> list[Fault]:
    if isinstance(node, bpel.Throw):
        return [Fault(node.fault, process.declared_type(node.variable))]
    if not isinstance(node, bpel.Invoke):
        return []
    links = (each for each in process.partner_links if each.name == node.port.partner_link)
    operation = next((process.operation(node.port, link, inbound=False) for link in links), None)
    return [Fault(name, message_type(message)) for name, message in operation.faults.items()] if operation else []


def _near_miss(
    process: ProcessIndex, scope: bpel.Scope, catch: bpel.Catch, raisers: list[tuple[bpel.AnyActivity, Fault]]
) -> Iterator[Mistake]:
    """A fault that has a handler of its own is not missed, since two faults may share a local name."""
    wanted = process.caught_type(catch)
    if not catch.fault or any(select_handler(fault, {catch: wanted}, process.interfaces) for _, fault in raisers):
        return
    missed = [
        (node, fault) for node, fault in raisers if (own := handler_of(process, node, fault)) is None or own.catches_all
    ]
    if missed:
        fault = missed[0][1]
    elif not raisers and catch.fault.local in STANDARD and catch.fault.namespace != BPEL:
        fault = standard(catch.fault.local)
        if any(each.fault == fault.name for each in scope.catches):
            return
    else:
        return
    assert fault.name
    if fault.name != catch.fault:
        difference = f"is in the namespace '{fault.name.namespace}', and the catch names '{catch.fault.namespace}'"
    else:
        has = f"data of the type {fault.data.name}" if fault.data else "no data"
        difference = f"has {has}, and the catch asks for {wanted.name if wanted else 'a variable'}"
    related = tuple(place_of(process.activities[node]) for node, _ in missed)
    message = f"this catch never takes {fault}: that fault {difference}"
    activity = process.activities[scope]
    yield Mistake("near-miss-catch", "warning", message, catch.position, activity, str(fault), related=related)

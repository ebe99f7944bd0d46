"""Random processes: the findings are the places at which a listing of all concrete states raises a fault."""

from generator import compositions, processes
from hypothesis import assume, given
from reference import composed, limits, reference_of, verify

import bpelc
from bpelc.backends.builtin.graph import StateGraph
from bpelc.backends.builtin.program import Program

CODES = {"uninitializedVariable": "uninitialized-variable", "missingRequest": "reply-without-request"}


def assert_findings_explain_the_verdicts(model):
    job = verify(model, engine="builtin")
    violated = {each.name for each in job.results if each.verdict == "violated"}
    mistakes = [each for each in job.findings if each.code not in ("undecided", "incomplete-search")]
    assert {check for each in mistakes for check in each.checks} == violated
    assert "violated-property" not in [each.code for each in mistakes]
    assert len({each.fingerprint for each in job.findings}) == len(job.findings)
    return job


def spread(text):
    """Gives each element a line of its own, so that lines tell activities apart."""
    return text.replace("><", ">\n<")


@given(processes())
def test_each_place_that_can_raise_a_fault_is_found_and_no_other(text):
    model, compilation = composed([spread(text)], bpelc.Options())
    job = assert_findings_explain_the_verdicts(model)
    graph = StateGraph(Program(reference := reference_of(compilation)), limits())
    assume(not graph.cut_short and not any(reference.transitions[each].bound for each in graph.fired))
    assume(not any(each.code in ("undecided", "incomplete-search") for each in job.findings))
    events = (each for number in graph.fired for each in reference.transitions[number].events)
    raised = {(CODES[e.subject], e.position.line) for e in events if e.kind == "faulted" and e.subject in CODES}
    assert {(each.code, each.line) for each in job.findings if each.code in CODES.values()} == raised


@given(compositions())
def test_each_violated_check_of_a_composition_has_a_finding(texts):
    model, _ = composed(map(spread, texts), bpelc.Options())
    assert_findings_explain_the_verdicts(model)

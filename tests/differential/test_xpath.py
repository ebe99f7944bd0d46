"""Compares the model of XML data with lxml's XPath, on random schemas, documents, copies and expressions."""

import os

import pytest
from document_processes import THROW, answers_to, assign, fault_check, ignoring_faults, only_if
from xpath_cases import as_text, has_value, random_case, request

EXAMPLES = int(os.environ.get("BPELC_EXAMPLES", 8))


@pytest.mark.parametrize("seed", range(15 * EXAMPLES))
def test_a_run_gives_what_lxml_gives_and_nothing_else(seed):
    case = random_case(seed)
    found = answers_to(
        request(case.body, case.k), case.schema.text, case.copies, [each for each, _ in case.reads], case.literal
    )
    assert found == ["!selectionFailure" if case.fails else [as_text(value) for _, value in case.reads]], str(case)


def witness_of(case):
    """Returns a process that has an uncaught fault only if it can see all that lxml sees in the case."""
    if case.fails:
        body = ignoring_faults(assign(case.copies[:-1])) + assign(case.copies[-1:])
    else:
        body = ignoring_faults(assign(case.copies)) + only_if([has_value(*each) for each in case.reads], THROW)
    return case.schema.text, only_if([has_value(*each) for each in case.pins], body), case.literal


@pytest.mark.parametrize("seed", range(5 * EXAMPLES))
def test_the_abstraction_never_excludes_what_lxml_gives(seed):
    case = random_case(seed)
    assert fault_check(*witness_of(case), timeout=2).verdict != "holds", str(case)

"""Random control flow has the runs that an interpreter of the standard gives it."""

import re
from random import Random

from hypothesis import assume, given, settings
from hypothesis import strategies as st
from interpreter import runs_by_the_standard
from outlines import outline, written
from processes import runs, verify

from bpelc import Bounds, Options

ROOMY = Options(bounds=Bounds(compensations=8))  # For three loops in one another.


@st.composite
def cases(draw):
    chance = Random(draw(st.integers()))
    root = outline(chance, chance.randint(3, 10))
    assume(sum(node.kind in ("twice", "serial", "parallel") for node in root.walk()) <= 3)
    expected = runs_by_the_standard(root)
    assume(expected is not None)
    return written(*root.children), expected


@settings(max_examples=8 * settings().max_examples)
@given(cases())
def test_the_lowering_gives_the_same_runs(case):
    body, expected = case
    assert runs(body, longest=99, options=ROOMY) == expected


@settings(max_examples=4 * settings().max_examples)
@given(cases())
def test_the_verdicts_follow_from_those_runs(case):
    body, expected = case
    job, words = verify(body, options=ROOMY), {word for run in expected for word in run.split()}
    dead = {place.activity for place in job["no-dead-activity"].locations}
    named = set(re.findall(r"\[([AZ]\d*)\]", body))
    assert named & dead == named - words
    assert job["no-uncaught-fault"].verdict == ("violated" if any(each[0] == "!" for each in words) else "holds")
    assert job["deadlock-free"].verdict == "holds"

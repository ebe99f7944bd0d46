"""The pipeline runs just the reductions that preserve what a question needs."""

import pytest
from processes import load

import bpelc
from bpelc.compiler.diagnostics import Position
from bpelc.compiler.passes.preservation import Preserved
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.reading.grammars.formula_parser import parse_property

LOOP = "<while>COIN[A]</while>"
ORDER = {"serialise_branches", "order_independent_steps"}
STUTTER = {"drop_invisible_choices"}
RESET = {"reset_dead_variables"}


def reductions(body, *properties, **details):
    goals = tuple(parse_property(text, logic, text, Position("test")) for logic, text in properties)
    details = {"options": bpelc.Options(), "preserve": Preserved.NOTHING_MORE} | details
    return {each.__name__ for each in Compilation(load(body).sources, properties=goals, **details).reductions}


@pytest.mark.parametrize(
    ("body", "logic", "text", "allowed"),
    [
        (LOOP, "ltl", "G !ran(A)", ORDER | STUTTER | RESET),
        ("[A]", "ltl", "F done", ORDER | STUTTER | RESET),  # Every run is finite, so all are fair.
        (LOOP, "ltl", "F done", STUTTER | RESET),
        ("[A]", "ctl", "AG EF done", STUTTER | RESET),
        ("[A]", "pctl", "Pmin=? [ F done ]", STUTTER | RESET),
        ("[A]", "ltl", "X done", RESET),
        ("[A]", "pctl", "Pmin=? [ F<=3 done ]", RESET),
        ("[A]", "ctl", "AG K(P, done)", set()),
    ],
)
def test_each_logic_gets_the_reductions_that_preserve_it(body, logic, text, allowed):
    assert reductions(body, (logic, text)) == allowed


def test_dead_activities_need_the_invisible_choices():
    assert reductions("[A]", preserve=Preserved.ACTIVITIES) == ORDER | RESET | {"fuse_silent_steps"}


def test_several_properties_get_only_what_preserves_them_all():
    assert reductions("[A]", ("ltl", "G !ran(A)"), ("ltl", "X done")) == RESET


def test_reductions_can_be_switched_off():
    assert reductions("[A]", options=bpelc.Options(reduce="none")) == set()

"""SPIN parses every `ltl` block, however long or unusual its formula is."""

import re
import subprocess

import pytest
from processes import EXAMPLES, flow, load, scope, sequence

import bpelc
from bpelc.backends.spin import ltl_blocks

pytestmark = pytest.mark.needs("spin")
CALLS = [f'[>ping name="Call{number}"]' for number in range(70)]
WORK = scope(sequence(*CALLS), name="Work") + '[>pong name="Last"]'
ANY_CALL = " | ".join(f"at(Call{number})" for number in range(70))
ALTERNATING = "".join(f"at(Call{number}) | (!at(Call{number + 1}) & (" for number in range(0, 60, 2))
# The process is one sequence: Call0 to Call69 in the scope Work, and then Last.
FORMULAS = {
    "G (at(Work) -> F sends(pong))": "holds",
    "G !at(Work)": "violated",
    "G (at(Work) -> !ran(Last))": "holds",
    "G (at(Call5) -> (at(Work) U ran(Call69)))": "holds",
    f"G (({ANY_CALL}) -> at(Work))": "holds",
    f"G (({ANY_CALL}) -> F at(Call68))": "violated",
    f"{ALTERNATING}F ran(Last){'))' * 30}": "holds",
    f"{ALTERNATING}G !ran(Last){'))' * 30}": "violated",
    "".join(f"!at(Call{number}) -> " for number in range(70)) + "G !ran(Last)": "violated",
    " & ".join(f"F ran(Call{number})" for number in range(20)): "holds",
    "!" * 398 + "F ran(Last)": "holds",
    "F " + "!" * 398 + "ran(Last)": "holds",
}


@pytest.mark.parametrize(("formula", "verdict"), FORMULAS.items(), ids=range(len(FORMULAS)))
def test_a_long_formula_is_decided(formula, verdict):
    (result,) = bpelc.verify(load(WORK), ltl=[formula], engine="spin", timeout=20).results
    assert (result.verdict, result.engine) == (verdict, "spin")


def test_the_printed_model_with_all_of_them_is_parsed(tmp_path):
    (tmp_path / "model.pml").write_text(bpelc.compile(load(WORK), "promela", ltl=list(FORMULAS)))
    done = subprocess.run(
        ["spin", "-a", "model.pml"], cwd=tmp_path, capture_output=True, text=True, check=False, timeout=60
    )
    assert (done.returncode, re.findall(r"(?i)error|tl_spin", done.stdout + done.stderr)) == (0, [])
    assert len(re.findall("^ltl property", done.stdout, re.M)) == len(FORMULAS)


def test_a_short_formula_needs_no_flag():
    text = bpelc.compile(bpelc.load(EXAMPLES / "loan/loan.bpel"), "promela", ltl=["G (at(Consult) -> F done)"])
    assert "{ [] ((IS_at_Consult) -> <> (IS_done)) }" in text
    assert "v_holds" not in text


@pytest.mark.parametrize("limits", [{"_LONG": 0}, {"_FEW": 0, "_SHORT": 0}], ids=["flags", "merged"])
@pytest.mark.parametrize(
    "formula",
    [
        "G (at(A) -> F ran(B))",
        "G !(at(A) & at(B))",
        "!done U ran(B)",
        "G (ran(B) -> !at(B))",
        "G !(at(B) & (ran(A) | !(at(A) -> F ran(A))))",
        "G (F done -> !(ran(B) & (at(A) -> G at(B)) & !ran(A)))",
    ],
)
def test_rewriting_changes_no_verdict_and_flags_add_no_states(formula, limits, monkeypatch):
    model = load(
        flow(scope("[>ping]<if>COIN<exit/></if>", name="A"), scope("<while>COIN[>pong]</while>[>tell]", name="B"))
    )

    def answer():
        (result,) = bpelc.verify(model, ltl=[formula], engine="spin").results
        return result.verdict, result.states if result.verdict == "holds" and "_LONG" in limits else None

    plain = answer()
    for name, value in limits.items():
        monkeypatch.setattr(ltl_blocks, name, value)
    assert "v_holds" in bpelc.compile(model, "promela", ltl=[formula])
    assert answer() == plain
    assert plain[0] == bpelc.verify(model, ltl=[formula], engine="builtin").results[0].verdict

"""Processes that other people wrote. `make corpus` runs whole corpora; these are the parts that fit in a test run."""

import json
import random
import time
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import settings

import bpelc
from bpelc.backends.engine import Limits
from bpelc.backends.runners.local import LocalRunner
from bpelc.backends.spin.engine import Spin
from bpelc.compiler.ir.expressions import and_, apply, const, eq
from bpelc.compiler.ir.network import STANDARD_CHECKS, Check, Transition, Violation
from bpelc.compiler.ir.paths import path_of
from bpelc.compiler.lowering.client import request
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax import bpel
from bpelc.verification.loop import decide_one
from bpelc.verification.settings import Settings, Task
from bpelc.verification.strategies.checks import ChecksStrategy

STANDARD = "wild/bpellint/Testcases/bpel2owfn/testfiles"
FROM_THE_STANDARD = [
    "loan", "loanApprovalProcess", "shipping", "shippingService", "purchase", "purchaseOrderProcess", "auction", "auctionService",
]  # fmt: skip


@pytest.mark.needs("spin")
@pytest.mark.parametrize("name", FROM_THE_STANDARD)
def test_the_standard_s_examples_get_verdicts_from_spin(corpus, name):
    job = bpelc.verify(bpelc.load(corpus / STANDARD / f"{name}.bpel"))
    assert {(each.verdict != "unknown", each.engine) for each in job.results if each.name != "can-finish"} == {
        (True, "spin")
    }
    assert job["deadlock-free"].verdict == job["can-finish"].verdict == "holds"
    if name.startswith("loan"):
        assert job.exit_status == 0


def cases(corpus):
    return json.loads((corpus / "conformance/expected.json").read_text())


def files(corpus, row):
    return [corpus / "conformance" / name for name in [row["file"], *["Partner.bpel"] * row["partner"]]]


@pytest.mark.needs("spin")
def test_spin_accepts_and_searches_every_conformance_process(corpus):
    def verdict(row):
        return bpelc.verify(bpelc.load(files(corpus, row)[0]), engine="spin", checks=["deadlock-free"])[
            "deadlock-free"
        ].verdict

    assert [verdict(row) for row in cases(corpus)] == ["holds"] * 160


def allows(step, answer):
    expected = {"none": answer.kind, "exit": "none", "fault": "fault"}.get(step["expect"], "reply")
    got = answer.name or answer.value
    if answer.kind != expected or got is None or step["expect"] in ("none", "exit"):
        return answer.kind == expected
    return got >= step["value"] if step["expect"] == "at_least" else str(step["value"]) in str(got)


def test_run_allows_every_answer_that_betsy_expects(corpus):
    def misses(row, steps):
        job = bpelc.run(bpelc.load(*files(corpus, row)), [(step["send"], step["input"]) for step in steps])
        return not any(all(map(allows, steps, outcome)) for outcome in job.outcomes)

    sample = list(cases(corpus))[:: max(64 // settings().max_examples, 1)]  # `make corpus` runs them all.
    assert [row["file"] for row in sample for steps in row["cases"] if misses(row, steps)] == []


def spin_reaches(model, steps, values):
    """Whether SPIN, on the abstraction, finds a run in which the requests get these replies."""
    sources = model.sources
    requests = tuple(request(sources.processes, sources.wiring, step["send"], step["input"]) for step in steps)
    compilation = Compilation(sources, bpelc.Options(bounds=bpelc.Bounds(branches=4)), requests)
    network = compilation.symbolic
    propositions, anywhere = network.propositions, network.transitions[0]
    replied = [
        and_(propositions[f"answered {n}"], eq(propositions[f"fault {n}"], const(0))) for n in range(len(values))
    ]
    right = [
        eq(apply("normalize-space", propositions[f"answer {n} {path_of('outputPart')} text"]), const(str(value)))
        for n, value in enumerate(values)
    ]
    goal = Transition(
        "goal",
        anywhere.activity,
        anywhere.position,
        (),
        and_(*replied, *right),
        violations=(Violation(Check.PROPER_COMPLETION, ""),),
    )
    steps = [each for each in network.transitions if each.moves or each.updates]
    vars(compilation)["symbolic"] = replace(network, transitions=(*steps, goal), propositions={})
    task = Task(compilation, Spin(LocalRunner()), Limits(time.monotonic() + 120, 1 << 30), Settings())
    result = decide_one(ChecksStrategy(task, [Check.PROPER_COMPLETION]))
    return {"violated": True, "holds": False}[result.verdict]


@pytest.mark.needs("spin")
@pytest.mark.parametrize(
    "name",
    ["Assign-Literal", "Invoke-Sync", "Invoke-Catch", "Flow", "Flow-Links-TransitionCondition", "If-ElseIf-Else", "While",
     "RepeatUntil", "ForEach", "ForEach-Parallel", "Scope-ComplexCompensation", "ReceiveReply-Correlation-InitSync",
     "Scope-Variables-Overwriting", "WCP01-Sequence", "WCP06-MultiChoice"],
)  # fmt: skip
def test_spin_on_the_abstraction_reaches_the_expected_answer_and_not_a_wrong_one(corpus, name):
    row = next(row for row in cases(corpus) if row["file"].endswith(f"/{name}.bpel"))
    model, steps = bpelc.load(*files(corpus, row)), row["cases"][-1]
    expected = [step["value"] for step in steps]
    assert spin_reaches(model, steps, expected)
    assert not spin_reaches(model, steps, [*expected[:-1], 4711])


@pytest.mark.own("prism")
@pytest.mark.needs("stormpy")
@pytest.mark.parametrize("seed", range(settings().max_examples // 4))
def test_prism_and_storm_give_the_same_numbers(corpus, tmp_path, seed):
    """On a public process that has a choice. Each if with one condition is left to chance, and each invoke has a cost."""
    files = sorted((corpus / "wild").rglob("*.bpel"))
    random.Random(seed).shuffle(files)
    for file in files:
        with suppress(bpelc.CompileError):
            nodes = bpelc.load(file).sources.processes[0].nodes
            lines = Counter(node.position.line for node in nodes)
            own = {f'"{file.name}:{node.position.line}"': node for node in nodes if lines[node.position.line] == 1}
            choices = [name for name, node in own.items() if isinstance(node, bpel.If) and len(node.branches) == 1]
            if choices and len(nodes) < 60:
                break
    project = [
        f"processes = [{json.dumps(str(file))}]",
        "[probability]",
        *(f'{name} = "2/7"' for name in choices),
        "[cost.c]",
    ]
    project += (f"{name} = 1.5" for name, node in own.items() if isinstance(node, bpel.Invoke | bpel.Assign))
    (tmp_path / "p.toml").write_text("\n".join(project))
    branch = own[choices[-1]].branches[0][1].position.line
    formulas = [f"P=? [ F at({file.name}:{branch}) ]", "R=? [ F done ]"]
    jobs = [
        bpelc.verify(
            bpelc.load(tmp_path / "p.toml"), checks=STANDARD_CHECKS, pctl=formulas, engine=each, fairness=False
        )
        for each in ("prism", "storm")
    ]
    by_prism, by_storm = (
        [(r.verdict, r.exact, r.range, None if r.refinements else r.states) for r in job.results] for job in jobs
    )
    print(file, by_storm[-2:])
    assert by_prism == by_storm
    assert all(each.exact or each.range for each in jobs[0].results[-2:])

"""Sequence diagrams, and the four checks against them."""

import random
from itertools import product

import pytest
from processes import EXAMPLES, command, flow, load, pair, sequence, when, write

import bpelc
from bpelc.compiler.lowering.properties.scenario_automata import Pattern, monitor

LOAN = EXAMPLES / "loan"


def uml(*lines):
    return write("\n".join(["@startuml", *lines, "@enduml"]), ".puml")


def sends(words):
    """`a` is a ping, `b` a pong, `c` a tell, and `.` a gap."""
    return uml(*("..." if each == "." else f"P -> partner : {OPERATIONS[each]}" for each in words))


OPERATIONS = {"a": "ping", "b": "pong", "c": "tell"}


def doing(words):
    return sequence(*(f"[>{OPERATIONS[each]}]" for each in words), "<empty/>")


def check(model, *scenario, engine="builtin"):
    return bpelc.verify(load(model) if isinstance(model, str) else model, scenarios=[scenario], engine=engine)


def verdict(model, *scenario, **details):
    return check(model, *scenario, **details).results[0].verdict


def messages(trace):
    return [step.event for step in trace if step.event.startswith(("sends", "receives", "answered", "replies"))]


def test_the_papers_two_experiments(any_engine):
    job = bpelc.verify(bpelc.load(LOAN / "scenarios.toml"), checks=["no-expert", "prompt"], engine=any_engine)
    assert [(each.verdict, each.engine) for each in job.results] == [("violated", any_engine)] * 2
    assessed = ["receives(request)", "sends(rate)", "answered(rate)"]
    assert messages(job["no-expert"].trace) == ["receives(request)", "sends(decide)", "answered(decide)"]
    assert "answered(decide)" not in messages(job["no-expert"].conforming) != []
    assert messages(job["prompt"].trace) == [*assessed, "sends(decide)"]
    assert messages(job["prompt"].conforming) == [*assessed, "replies(request)"]
    assert [place.activity for place in job["prompt"].locations] == ["Consult"]


def test_the_flags_take_the_diagrams_in_the_papers_order():
    files = {name: LOAN / name for name in ("assess.puml", "expert.puml", "answer.mmd")}
    done = command(
        "verify", "--forward", files["expert.puml"], files["answer.mmd"], LOAN / "loan.bpel",
        "--forward", files["assess.puml"], files["answer.mmd"], "--backward", files["expert.puml"], files["assess.puml"],
        "--between", files["assess.puml"], files["answer.mmd"], files["expert.puml"], "--forbidden", files["expert.puml"],
    )  # fmt: skip
    rows = [line.split()[:2] for line in done.stdout.splitlines()[1:6]]
    assert rows == [
        ["violated", "forbidden"],
        ["holds", "forward"],
        *(["violated", each] for each in ("forward", "backward", "between")),
    ]
    assert "A run that conforms:" in done.stdout


@pytest.mark.parametrize(
    ("run", "kind", "diagrams", "holds"),
    [
        ("cab", "forbidden", ["ab"], False),
        ("aab", "forbidden", ["ab"], False),
        ("acb", "forbidden", ["ab"], True),
        ("acb", "forbidden", ["a.b"], False),
        ("abab", "forward", ["a", "b"], True),
        ("aba", "forward", ["a", "b"], False),
        ("acb", "forward", ["a", "b"], False),
        ("aacb", "forward", ["a", ".b"], True),
        ("acbac", "forward", ["a", ".b"], False),
        ("abc", "backward", ["c", "ab"], True),
        ("abcc", "backward", ["c", "ab"], False),
        ("abcc", "backward", ["c", "a."], True),
        ("acb", "between", ["a", "b", "c"], True),
        ("acbb", "between", ["a", "b", "c"], True),
        ("acab", "between", ["a", "b", "c"], False),
        ("cabc", "between", ["a", "b", "c"], False),
    ],
)
def test_each_kind_on_a_single_run(run, kind, diagrams, holds):
    assert verdict(doing(run), kind, *map(sends, diagrams)) == ("holds" if holds else "violated")


def by_definition(kind, run, words):
    def spans(word):
        return [(at, at + len(word)) for at in range(len(run)) if run.startswith(word, at)]

    if kind == "forbidden":
        return not spans(words[0])
    if kind == "forward":
        return all(run.startswith(words[1], end) for _, end in spans(words[0]))
    if kind == "backward":
        return all(run[:start].endswith(words[1]) for start, _ in spans(words[0]))
    return all(words[2] in run[end:start] for _, end in spans(words[0]) for start, _ in spans(words[1]) if end <= start)


@pytest.mark.parametrize(("kind", "count"), [("forbidden", 1), ("forward", 2), ("backward", 2), ("between", 3)])
def test_the_monitors_agree_with_the_definitions_on_all_short_runs(kind, count):
    for words in product(["a", "b", "aa", "ab", "aba"], repeat=count):
        nodes = [[(n, at, letter) for at, letter in enumerate(word)] for n, word in enumerate(words)]
        patterns = [Pattern([{node: frozenset(own[: node[1]]) for node in own}], frozenset()) for own in nodes]
        table = monitor(
            kind, patterns, [frozenset(node for own in nodes for node in own if node[2] == each) for each in "ab"]
        )
        runs = {"": next(iter(table))}
        for _ in range(7):
            runs = {run + letter: table[state][n] for run, state in runs.items() for n, letter in enumerate("ab")}
            for run, state in runs.items():
                assert (not state.broken and not state.pending) == by_definition(kind, run, words), (words, run)


def test_a_run_that_goes_on_for_ever_must_meet_the_demand_too(any_engine):
    scenario = ("forward", sends("a"), sends(".b"))
    result = check("[>ping]<while>COIN[>tell]</while>[>pong]", *scenario, engine=any_engine).results[0]
    assert (result.verdict, result.loop is not None, result.engine.startswith(any_engine)) == ("violated", True, True)


def test_demands_may_overlap_for_ever_if_each_is_met():
    body = f"<while>{when('true()')}{doing('ab')}</while>"
    assert verdict(body, "forward", sends("a"), sends("bab")) == "holds"


def test_par_leaves_the_order_open_and_alt_the_choice():
    either = uml("par", "P -> partner : ping", "else", "P -> partner : pong", "end")
    body = "[>tell]" + flow(doing("a"), doing("b"))
    assert [verdict(body, "forward", sends("c"), each) for each in (either, sends("ab"))] == ["holds", "violated"]
    choice = uml(
        "alt yes", "P -> partner : ping", "else no", "P -> partner : pong", "end", "opt", "P -> partner : tell", "end"
    )
    assert (
        verdict(f"[>tell]<if>COIN{doing('a')}<else>{doing('b')}</else></if>", "forward", sends("c"), choice) == "holds"
    )


def test_events_on_different_lifelines_are_ordered_by_their_messages_alone(engine):
    """Left may send its second message before Right has taken the first, or after."""
    model = pair("[>ping@peer][>tell@peer][?pong@peer]", "[?ping@peer*][?tell@peer][>pong@peer]")
    start = uml("Left.client -> Left : start")
    talk = uml("Left -> Right : ping", "Left -> Right : tell", "Right --> Left : pong")
    swapped = uml("Left -> Right : tell", "Left -> Right : ping", "Right --> Left : pong")
    assert [verdict(model, "forward", start, each, engine=engine) for each in (talk, swapped)] == ["holds", "violated"]


@pytest.mark.parametrize(
    ("label", "after"), [("ask", "violated"), ("", "violated"), ("Num", "holds"), ("refused", "violated")]
)
def test_an_answer_goes_by_its_operation_its_message_or_its_fault(label, after):
    asked = uml("P -> partner : ask(5)", f"partner --> P : {label}")
    assert verdict("[>ask][>ping]", "forward", asked, sends("a")) == after


def test_the_fault_of_a_wired_partner():
    model = pair("[>ask@peer]", '[?ask@peer*]<if>COIN[=ask@peer faultName="t:refused"]<else>[=ask@peer]</else></if>')
    result = check(model, "forbidden", uml("Left -> Right : ask", "return refused")).results[0]
    assert (result.verdict, "fault" in result.trace[-1].text, bool(result.conforming)) == ("violated", True, True)


def test_nets_are_held_to_scenarios_too():
    model = bpelc.load(EXAMPLES / "producer-consumer" / "nets.toml")
    sender, receiver, place = model.wires[0].replace(" -> ", " ").replace("(place ", "").rstrip(")").split()
    assert verdict(model, "forbidden", uml(f"{sender} -> {receiver} : {place}")) == "violated"


@pytest.mark.parametrize(
    ("body", "scenario", "code"), [("acb", ("forbidden", "ab"), "scattered"), ("ab", ("forward", "ba", "a"), "vacuous")]
)
def test_a_scenario_that_holds_for_a_poor_reason_gets_a_warning(body, scenario, code):
    job = check(doing(body), scenario[0], *map(sends, scenario[1:]))
    assert (job.results[0].verdict, [each.code for each in job.diagnostics]) == ("holds", [code])


PLANTUML = """@startuml call
' A comment
/' and a
   long one '/
skinparam sequence {
  ArrowColor red
}
title A call
autonumber
box "Inside"
participant "The process" as P #white
end box
actor Partner as other <<service>> order 2
== Start ==
P -[#red]>> other ++ : ask(n)
note right of P
  P -> other : ping
end note
|||
group waiting
P <-- other -- : ask
end
@enduml
"""
MERMAID = """---
title: A call
---
sequenceDiagram
    %% A comment
    autonumber
    participant proc as P
    actor partner
    rect rgb(200, 200, 255)
    proc->>+partner: ask
    Note right of partner: thinks
    partner-->>-proc: Num
    end
"""


@pytest.mark.parametrize(
    ("text", "suffix"), [(PLANTUML, ".puml"), (MERMAID, ".txt"), ("\ufeff" + PLANTUML.replace("\n", "\r\n"), ".pu")]
)
def test_both_notations_are_read(text, suffix):
    result = check("[>ping][>ask]", "forbidden", write(text, suffix)).results[0]
    assert messages(result.trace)[-2:] == ["sends(ask)", "answered(ask)"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("P => partner : ping", "not understood"),
        ("P ->x partner : ping", "not understood"),
        ("P <-> partner : ping", "not understood"),
        ("!include other.puml", "not understood"),
        ("end", "not understood"),
        ("loop 3 times", "cannot have 'loop'"),
        ("par", "never closed"),
        ("note left of P", "never closed"),
        ("P -> partnr : ping", "did you mean 'partner'"),
        ("P -> partner : pink", "did you mean 'ping'"),
        ("partner -> client : ping", "nothing goes that way"),
        ("P -> P : think", "nothing goes that way"),
    ],
)
def test_a_line_that_is_not_understood_is_an_error(line, words):
    with pytest.raises(bpelc.CompileError) as raised:
        check("[>ping]", "forbidden", uml("P -> partner : ping", line))
    (error,) = raised.value.diagnostics
    assert (error.position.line, error.position.file.endswith(".puml"), words in error.message) == (3, True, True)


@pytest.mark.parametrize("word", ["ab" * 40, "a" * 80, "".join(random.Random(1).choices("abc", k=80))])
def test_a_long_diagram_is_found_where_it_is_a_part_of_the_run(word, any_engine):
    run = word[:9] + "c" + word[:5] + word
    for drawn in (word, word[:40] + "cc" + word[40:]):
        assert verdict(doing(run), "forbidden", sends(drawn), engine=any_engine) == (
            "violated" if drawn in run else "holds"
        )


@pytest.mark.parametrize("notation", ["plantuml", "mermaid"])
@pytest.mark.parametrize("name", ["Cafe\u0301", "सेवा", "a·b‿c", "__init__", "a--b--c", "v1.2-x"])
def test_a_name_may_have_any_character_that_xml_allows(name, notation):
    model = load(f'[>ping name="{name}"]', name=name)
    (result,) = bpelc.verify(model, ltl=[f"G !ran({name})"], engine="builtin").results
    assert verdict(model, "forbidden", write(bpelc.diagram(result, notation), ".txt")) == result.verdict == "violated"
    if "--" not in name:
        drawn = uml(f"{name} -> partner : ping") if notation == "plantuml" else write(f"{name}->>partner: ping", ".mmd")
        assert verdict(model, "forbidden", drawn) == "violated"


def test_an_empty_or_missing_diagram_is_an_error():
    for scenario, words in [
        (("forbidden", uml()), "needs a message"),
        (("forbidden", "none.puml"), "not found"),
        (("forward", uml()), "two diagrams"),
    ]:
        with pytest.raises(bpelc.CompileError, match=words):
            check("[>ping]", *scenario)

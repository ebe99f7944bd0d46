"""What other programs read: sequence diagrams, SARIF and JUnit."""

import json

import pytest
from generator import compositions
from hypothesis import given
from lxml import etree
from processes import EXAMPLES, command, pair, source, write

import bpelc

FORGETFUL = "bugs/forgotten-reply.bpel"
SUFFIXES = {"plantuml": ".puml", "mermaid": ".mmd"}


def occurs(model, result, notation):
    file = write(bpelc.diagram(result, notation), SUFFIXES[notation])
    return bpelc.verify(model, scenarios=[("forbidden", file)], engine="builtin").results[0].verdict == "violated"


@pytest.mark.parametrize("notation", SUFFIXES)
@pytest.mark.parametrize("example", [FORGETFUL, "trip/bpel-deadlock.toml", "trip/nets-deadlock.toml"])
def test_a_saved_counterexample_is_a_scenario_that_occurs(example, notation):
    model = bpelc.load(EXAMPLES / example)
    job = bpelc.verify(model, checks=["deadlock-free", "requests-answered"], engine="builtin")
    assert occurs(model, next(each for each in job.results if each.trace), notation)


def test_messages_that_cross_are_saved_so_that_they_still_occur():
    model = pair("[>ping@peer][>pong@peer][?ping@peer][!f]", "[?ping@peer*][>ping@peer][?pong@peer]")
    result = bpelc.verify(model, ltl=["G !(faulted(f) & done(Right))"], engine="builtin").results[0]
    assert occurs(model, result, "plantuml")


@given(compositions())
def test_any_run_to_the_end_is_saved_as_a_scenario_that_occurs(texts):
    model = bpelc.load(*map(write, texts))
    result = bpelc.verify(model, ltl=["G !done"], engine="builtin", timeout=20).results[0]
    assert not result.trace or occurs(model, result, "mermaid")


def test_the_diagram_has_the_messages_of_the_run(tmp_path):
    command("verify", FORGETFUL, "--diagram", tmp_path / "run.mmd", cwd=EXAMPLES)
    lines = [each.strip() for each in (tmp_path / "run.mmd").read_text().splitlines()]
    assert lines[2:5] == ["participant p1 as Checkout", "participant p2 as customer", "participant p3 as bank"]
    assert lines[5:8] == ["p2 ->> p1: buy", "p1 ->> p3: charge", "p3 -->> p1: charge declined"]


def test_a_name_is_no_macro_in_a_diagram():
    model = bpelc.load(write(source('<throw name="%getenv(HOME)&#10;!include &lt;x>;#" faultName="t:f"/>')))
    text = bpelc.diagram(bpelc.verify(model, engine="builtin")["no-uncaught-fault"])
    assert "getenv" in text
    assert set("%!<;#").isdisjoint(text)


def line_in(location):
    return location["physicalLocation"]["artifactLocation"]["uri"], location["physicalLocation"]["region"]["startLine"]


def test_sarif_has_one_run_with_each_trace_as_a_code_flow():
    done = command("verify", "--each", FORGETFUL, "no such.bpel", "--format", "sarif", cwd=EXAMPLES)
    log = json.loads(done.stdout)
    (run,) = log["runs"]
    results = {each["ruleId"]: each for each in run["results"]}
    assert (done.returncode, log["version"]) == (2, "2.1.0")
    assert {rule["id"] for rule in run["tool"]["driver"]["rules"]} == results.keys()
    assert results.keys() == {"missing-reply", "unreadable"}
    assert line_in(results["unreadable"]["locations"][0]) == ("no%20such.bpel", 1)
    lost = results["missing-reply"]
    assert (lost["level"], line_in(lost["locations"][0])) == ("error", (FORGETFUL, 19))
    steps = lost["codeFlows"][0]["threadFlows"][0]["locations"]
    assert [line_in(each["location"])[1] for each in steps] == [25, 26, 26, 19, 20, 3]


def test_what_is_unknown_does_not_pass():
    job = bpelc.verify(bpelc.load(EXAMPLES / FORGETFUL), checks=["deadlock-free"], engine="builtin", timeout=0)
    assert json.loads(bpelc.sarif([job]))["runs"][0]["results"][0]["level"] == "warning"
    assert etree.fromstring(bpelc.junit([job]).encode()).get("errors") == "1"


def test_junit_has_a_suite_per_job_and_a_case_per_check():
    done = command("verify", "--each", FORGETFUL, "loan/loan.bpel", "--format", "junit", cwd=EXAMPLES)
    suites = etree.fromstring(done.stdout.encode())
    assert [(each.get("tests"), each.get("failures")) for each in (suites, *suites)] == [
        ("16", "2"),
        ("8", "2"),
        ("8", "0"),
    ]
    assert "gets the fault declined" in suites.findtext(".//testcase[@name='requests-answered']/failure")
    assert done.returncode == 1


def test_lint_speaks_both():
    files = [write(source("<rethrow/>")), EXAMPLES / "loan" / "loan.bpel"]
    (found,) = json.loads(command("lint", *files, "--format", "sarif").stdout)["runs"][0]["results"]
    assert (found["ruleId"], line_in(found["locations"][0])) == ("SA00006", (f"file://{files[0]}", 10))
    suites = etree.fromstring(command("lint", *files, "--format", "junit").stdout.encode())
    assert [(each.get("tests"), each.get("failures")) for each in suites] == [("1", "1"), ("1", "0")]

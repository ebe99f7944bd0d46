"""`bpelc scan` on small repositories."""

import json
import zipfile

import pytest
from lxml import etree
from processes import WSDL, command, source

import bpelc

GOOD, BAD, RISKY = source("[A]", name="Good"), source("[i := $j]", name="Bad"), source("[>ask]", name="Risky")
DEPLOY = """<deploy xmlns="http://www.apache.org/ode/schemas/dd/2007/03" xmlns:p="urn:{0}">
<process name="p:{0}"/></deploy>"""


@pytest.fixture
def repository(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    (top := tmp_path / "repository").mkdir()
    monkeypatch.chdir(top)

    def add(files):
        for name, text in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(text)

    return add


def scanned(**details):
    return {job.files[0]: [each.code for each in job.findings] for job in bpelc.scan(engine="builtin", **details)}


def test_each_deployment_project_and_loose_process_is_one_job(repository):
    repository({"a/deploy.xml": DEPLOY.format("Bad"), "a/bad.bpel": BAD, "a/draft.bpel": RISKY})
    repository({"b/shop.toml": 'processes = ["good.bpel"]', "b/good.bpel": GOOD, "pyproject.toml": "[project]"})
    repository({"c/deploy.xml": "<project/>"})
    assert scanned() == {
        "a/deploy.xml": ["uninitialized-variable"],
        "a/draft.bpel": ["uncaught-fault"],
        "b/shop.toml": [],
    }


def test_a_broken_job_is_a_finding_and_stops_no_other(repository):
    repository({"a/deploy.xml": DEPLOY.format("Bad")[:-3], "a/bad.bpel": BAD, "b/cut.bpel": GOOD[:200]})
    assert scanned() == {
        "a/bad.bpel": ["uninitialized-variable"],
        "a/deploy.xml": ["not-xml"],
        "b/cut.bpel": ["not-xml"],
    }


def test_build_output_and_copies_are_passed_over_but_not_an_only_source(repository):
    repository({"src/bad.bpel": BAD, "target/classes/bad.bpel": BAD + "\n", "old/v1/same.bpel": BAD})
    repository({"build/only.bpel": RISKY, ".backup/bad.bpel": BAD})
    for name, member, text in (("shop.jar", "bad.bpel", BAD), ("vendor.zip", "good.bpel", GOOD), ("lib.jar", "a", "")):
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr(member, text)
    scan = bpelc.scan(engine="builtin")
    assert scan.files == ("build/only.bpel", "src/bad.bpel", "vendor.zip")
    assert scan.passed_over == {
        ".backup/bad.bpel": "it is hidden",
        "old/v1/same.bpel": "it is a copy of src/bad.bpel",
        "shop.jar": "it is build output",
        "target/classes/bad.bpel": "it is build output",
    }


def test_the_same_process_with_another_wsdl_is_no_copy(repository):
    process, wsdl = RISKY.replace(str(WSDL), "own.wsdl"), WSDL.read_text()
    repository({"a/p.bpel": process, "a/own.wsdl": wsdl, "b/p.bpel": process})
    repository({"b/own.wsdl": wsdl.replace('<fault name="refused" message="t:Num"/>', "")})
    assert scanned() == {"a/p.bpel": ["uncaught-fault"], "b/p.bpel": []}


def test_a_job_runs_again_only_if_a_file_that_it_reads_or_an_option_has_changed(repository):
    def unchanged(*more):
        done = command("scan", "--engine", "builtin", *more)
        return done.stdout.splitlines()[-1]

    repository({"a/p.bpel": RISKY.replace(str(WSDL), "own.wsdl"), "b/good.bpel": GOOD})
    assert "1 job has warnings about the input" in command("scan", "--engine", "builtin", "--no-cache").stdout
    assert "unchanged" not in unchanged()
    assert "(2 unchanged)" in unchanged()
    repository({"a/own.wsdl": WSDL.read_text()})  # It was looked for, and was not there.
    assert unchanged() == "Scanned 2 jobs (1 unchanged): 1 warning."
    assert unchanged("--ignore", "uncaught-fault") == "Scanned 2 jobs (2 unchanged): no findings; 1 accepted."
    assert unchanged("--partner-faults", "none") == "Scanned 2 jobs: no findings."
    assert "unchanged" not in unchanged("--partner-faults", "none", "--no-cache")


def test_the_exit_status_follows_the_gravest_finding(repository):
    repository({"risky.bpel": RISKY})
    statuses = [command("scan", "--engine", "builtin", *more).returncode for more in ([], ["--fail-on", "warning"])]
    assert statuses == [0, 1]
    assert command("scan", "--engine", "builtin", "--timeout", "0").returncode == 3
    assert command("scan", "nowhere").returncode == 2


def test_a_static_rule_is_a_warning(repository):
    repository({"p.bpel": source("[A]", start="[A]")})
    (job,) = bpelc.scan(engine="builtin")
    assert ("SA00015", "warning") in [(each.code, each.severity) for each in job.findings]


def test_a_baseline_accepts_a_broken_job_too_and_reports_one_that_is_gone(repository, tmp_path):
    repository({"bad.bpel": BAD, "cut.bpel": GOOD[:200]})
    assert command("scan", "--engine", "builtin", "--write-baseline", "known.json").returncode == 0
    assert command("scan", "--engine", "builtin", "--baseline", "known.json").returncode == 0
    (tmp_path / "repository" / "cut.bpel").unlink()
    done = command("scan", "--engine", "builtin", "--baseline", "known.json")
    assert (done.returncode, "cut.bpel: " in done.stderr) == (0, True)


def test_sarif_and_junit_have_the_findings(repository):
    repository({"bad.bpel": BAD, "good.bpel": GOOD, "risky.bpel": RISKY})
    (run,) = json.loads(command("scan", "--engine", "builtin", "--format", "sarif").stdout)["runs"]
    assert [(each["ruleId"], each["level"]) for each in run["results"]] == [
        ("uninitialized-variable", "error"),
        ("uncaught-fault", "warning"),
    ]
    assert len({each["partialFingerprints"]["bpelc/v1"] for each in run["results"]}) == 2
    assert all(rule["help"]["text"] for rule in run["tool"]["driver"]["rules"])
    suites = etree.fromstring(command("scan", "--engine", "builtin", "--format", "junit").stdout.encode())
    assert [each.get("failures") for each in suites] == ["1", "0", "0"]

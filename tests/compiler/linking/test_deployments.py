"""How processes are found and wired: by roles, by descriptors, and by the project file."""

import json
import shutil
import zipfile

import pytest
from processes import CLIENT_LINK, EXAMPLES, WSDL, between, command, source, violated

import bpelc

CALLS = "[>ping@peer][?pong@peer]"
ANSWERS = "[?ping@peer*][>pong@peer]"
SILENT = "[?ping@peer*]<if><condition>false()</condition>[>pong@peer]</if>"


@pytest.fixture
def folder(tmp_path):
    """Left could call either of two providers. Only Good answers."""
    shutil.copy(WSDL, tmp_path)
    texts = {"Left": source(CALLS, name="Left", links=CLIENT_LINK + between("peer", "left", "right"))}
    for name, body in (("Good", ANSWERS), ("Mute", SILENT)):
        texts[name] = source(body, name=name, links=between("peer", "right", "left"), start="")
    for name, text in texts.items():
        (tmp_path / f"{name.lower()}.bpel").write_text(text.replace(str(WSDL), WSDL.name))
    return tmp_path


def is_deadlock_free(*files):
    return bpelc.verify(bpelc.load(*files), engine="builtin", checks=["deadlock-free"]).exit_status == 0


def test_roles_find_the_wiring_and_the_text_shows_it(folder):
    text = command("verify", "left.bpel", "good.bpel", "--engine", "builtin", cwd=folder).stdout
    assert "wired Left.peer -> Good.peer (partner link type Between)" in text
    assert "wired Good.peer -> Left.peer" in text


def test_a_doubtful_wire_is_an_error_that_shows_the_line_to_add(folder):
    with pytest.raises(bpelc.CompileError) as caught:
        bpelc.load(folder)
    (error,) = caught.value.diagnostics
    assert (error.code, error.position.line) == ("doubtful-wire", 4)
    line = error.message.rpartition(": ")[2]
    (folder / "p.toml").write_text(f'processes = ["."]\n[wires]\n{line}\n')
    assert is_deadlock_free(folder / "p.toml")


@pytest.mark.parametrize(
    ("line", "free"),
    [('"Left.peer" = "Mute.peer"', False), ('Good.peer = "Left.peer"', True), ('"Left.peer" = "environment"', True)],
)
def test_the_project_file_says_where_a_link_leads(folder, line, free):
    (folder / "p.toml").write_text(f'processes = ["left.bpel", "good.bpel", "mute.bpel"]\n[wires]\n{line}\n')
    assert is_deadlock_free(folder / "p.toml") == free


def deploy(called, shared=False):
    def process(name, use, service):
        return f'<process name="p:{name}" xmlns:p="urn:{name}"><{use} partnerLink="peer"><service name="{service}" port="p"/></{use}></process>'

    entries = (
        process("Left", "invoke", called)
        + process("Good", "provide", "good")
        + process("Mute", "provide", "good" if shared else "mute")
    )
    return f'<deploy xmlns="http://www.apache.org/ode/schemas/dd/2007/03">{entries}</deploy>'


def composite(called):
    components = "".join(
        f'<component name="{n}"><implementation.bpel src="{n}.bpel"/></component>' for n in ("left", "good", "mute")
    )
    wire = f"<wire><source.uri>left/peer</source.uri><target.uri>{called}/peer</target.uri></wire>"
    return f'<composite xmlns="http://xmlns.oracle.com/sca/1.0">{components}{wire}</composite>'


@pytest.mark.parametrize(("name", "descriptor"), [("deploy.xml", deploy), ("composite.xml", composite)])
@pytest.mark.parametrize("called", ["good", "mute"])
def test_a_descriptor_says_so_too_as_a_file_a_folder_or_an_archive(folder, tmp_path_factory, name, descriptor, called):
    (folder / name).write_text(descriptor(called))
    archive = tmp_path_factory.mktemp("archive") / "unit.jar"
    with zipfile.ZipFile(archive, "w") as zipped:
        for file in folder.iterdir():
            zipped.write(file, f"inner/{file.name}")
    assert bpelc.load(archive).diagnostics == ()
    assert [is_deadlock_free(given) for given in (folder / name, folder, archive)] == [called == "good"] * 3


def test_a_service_that_two_processes_share_reaches_both(folder):
    (folder / "deploy.xml").write_text(deploy("good", shared=True))
    assert violated(bpelc.verify(bpelc.load(folder), ltl=["F done(Good) & F done(Mute)"], engine="builtin")) == set()


def test_a_service_that_nobody_offers_is_left_open_with_a_hint(folder):
    (folder / "deploy.xml").write_text(deploy("elsewhere"))
    assert "open-link" in [each.code for each in bpelc.load(folder).diagnostics]


def test_an_assigned_endpoint_unwires_a_link(folder):
    assign = '<assign><copy><from><literal><x:address/></literal></from><to partnerLink="peer"/></copy></assign>'
    (folder / "left.bpel").write_text(
        source(assign + CALLS, name="Left", links=CLIENT_LINK + between("peer", "left", "right"))
    )
    assert bpelc.load(folder / "left.bpel", folder / "mute.bpel").wires == ()


def test_flags_overrule_the_project_file(folder):
    (folder / "left.bpel").write_text(
        source(CALLS + "[>tell@peer]", name="Left", links=CLIENT_LINK + between("peer", "left", "right"))
    )
    (folder / "p.toml").write_text('processes = ["left.bpel", "good.bpel"]\nmessaging = "sync"\n[bounds]\nqueue = 1\n')
    assert bpelc.load(folder / "p.toml").options == bpelc.Options(messaging="sync", bounds=bpelc.Bounds(queue=1))
    statuses = [
        command("verify", folder / "p.toml", "--check", "deadlock-free", *flags).returncode
        for flags in ([], ["--messaging", "async"])
    ]
    assert statuses == [1, 0]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("mesaging = 'sync'", 2, "did you mean 'messaging'"),
        ("messaging = 'fast'", 2, '"async" or "sync"'),
        ("messaging = ", 2, "not valid TOML"),
        ("[bounds]\nqueue = 1\nques = 2", 4, "did you mean 'queue'"),
        ("[bounds]\nqueue = 0", 3, "a whole number from 1 to"),
        ("bounds = 3", 2, "must be a table"),
        ('[wires]\n"Left.pear" = "Good.peer"', 3, "did you mean 'Left.peer'"),
        ('[wires]\n"Left.client" = "Left.client"', 3, "sends anything"),
        ('[properties]\na = { ltl = "F done" }\nb = { ltl = "F (" }', 4, "ends too early"),
        ('[properties]\na = { ltl = "F done" }\nb = { ltl = "F ran(Nope)" }', 4, "no activity 'Nope'"),
        ('[properties]\na = { ltll = "F done" }', 3, "did you mean 'ltl'"),
        ('[properties]\na = "F done"', 3, "is written"),
        ('[properties]\nsound = { ltl = "F done" }', 3, "standard check"),
    ],
)
def test_a_bad_project_file(folder, text, line, words):
    (folder / "p.toml").write_text(f'processes = ["left.bpel", "good.bpel"]\n{text}\n')
    with pytest.raises(bpelc.CompileError) as caught:
        bpelc.verify(bpelc.load(folder / "p.toml"), engine="builtin")
    error = caught.value.diagnostics[-1]
    assert (error.position.line, words in error.message) == (line, True)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("p.toml", 'processes = ["gone.bpel"]', "was not found"),
        ("p.toml", "", "must be a list"),
        ("p.zip", "not a zip", "cannot read the archive"),
        ("deploy.xml", deploy("good"), "no .bpel file here holds"),
        ("deploy.xml", "<project/>", "not ODE's"),
    ],
)
def test_other_bad_deployments(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(bpelc.CompileError, match=words):
        bpelc.load(tmp_path / name)


def test_an_empty_folder_and_mixed_input_are_errors(tmp_path):
    with pytest.raises(bpelc.CompileError, match="no BPEL process"):
        bpelc.load(tmp_path)
    with pytest.raises(bpelc.CompileError, match="not with BPEL"):
        bpelc.load(EXAMPLES / "trip/agent.pnml", EXAMPLES / "trip/airline.bpel")


def test_every_public_composition_with_a_descriptor_is_wired_or_says_why_not(corpus):
    described = [each for each in json.loads((corpus / "wild/compositions.json").read_text()) if each["descriptors"]]
    assert len(described) == 22
    for composition in described:
        model = bpelc.load(*(corpus / "wild" / file for file in composition["descriptors"]))
        assert model.wires or {"open-link", "assigned-endpoint"} & {each.code for each in model.diagnostics}
        assert bpelc.verify(model, checks=["requests-answered"])["requests-answered"].verdict != "unknown"


def test_a_link_that_is_assigned_an_endpoint_needs_no_choice_among_providers(folder):
    assign = '<assign><copy><from><literal><x:address/></literal></from><to partnerLink="peer"/></copy></assign>'
    (folder / "left.bpel").write_text(
        source(assign + CALLS, name="Left", links=CLIENT_LINK + between("peer", "left", "right"))
    )
    model = bpelc.load(folder)
    assert (model.wires, [each.code for each in model.diagnostics]) == ((), ["assigned-endpoint"])

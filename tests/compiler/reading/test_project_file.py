"""Whatever is unknown or of the wrong type in a project file is reported with its line."""

import pytest
from processes import source, when, write

import bpelc

PROCESS = f'<if name="Pick">COIN[>ask name="Ask"]</if><if>{when("true()")}[>ping]</if>'
TEXT = """processes = ["FILE"]
messaging = "async"
import-path = ["."]
[imports]
"urn:x" = "."
[wires]
"P.partner" = "environment"
[bounds]
queue = 2
[properties]
a = { ltl = "F done" }
b.ctl = "EF done"
c = { pattern = "stuck(Ask)" }
d = { forbidden = "DIAGRAM" }
[properties.e]
pctl = "Pmax=? [ F done ]"
[probability]
Pick = 0.5
Ask = { refused = "1/3" }
[cost.seconds]
Ask = 2"""
PROJECT = TEXT.split("\n")
WRONG = [
    "true",
    "1979-05-27",
    "-1",
    "nan",
    "inf",
    '""',
    '"frob"',
    '"a\\u0000"',
    "[]",
    "[[1]]",
    "[true]",
    "{}",
    "{ frob = 1 }",
]
DEEP = 30_000


def compiled(lines):
    text = "\n".join(lines).replace("FILE", str(write(source(PROCESS))))
    text = text.replace("DIAGRAM", str(write("P -> partner : ping", ".puml")))
    return bpelc.compile(bpelc.load(write(text, ".toml")), "prism")


def error(lines):
    with pytest.raises(bpelc.CompileError) as raised:
        compiled(lines)
    first = next(each for each in raised.value.diagnostics if each.severity == "error")
    assert first.position.file.endswith(".toml")
    assert len(first.message) < 600
    return first.position.line, first.message


def test_the_sample_is_read():
    assert "Pmax=?" in compiled(PROJECT)


@pytest.mark.parametrize("unknown", ["frob = 1", 'frob = "x"', "frob.nicate = 1", "frob = {}", "frob = []"])
def test_an_unknown_key_is_reported_at_each_place(unknown):
    for place in range(len(PROJECT) + 1):
        assert error([*PROJECT[:place], unknown, *PROJECT[place:]])[0] == place + 1, PROJECT[place - 1]


@pytest.mark.parametrize(
    "parent", ["", "imports.", "wires.", "bounds.", "properties.", "properties.e.", "probability.", "cost.seconds."]
)
@pytest.mark.parametrize("form", ["[{}frob]", "[[{}frob]]"])
def test_an_unknown_table_is_reported_in_each_table(parent, form):
    assert error([*PROJECT, form.format(parent)])[0] == len(PROJECT) + 1


def test_an_unknown_key_is_reported_in_each_inline_table():
    for place, line in enumerate(PROJECT):
        if line.endswith("}"):
            assert error([*PROJECT[:place], f"{line[:-1]}, frob = 0 }}", *PROJECT[place + 1 :]])[0] == place + 1


@pytest.mark.parametrize("wrong", WRONG)
def test_a_wrong_value_is_reported_at_each_place(wrong):
    for place, line in enumerate(PROJECT):
        keys = [line[: at + 1] for at, each in enumerate(line) if each == "="][: 1 + ("{" in line)]
        for changed in (f"{key} {wrong}{' }' * ('{' in key)}" for key in keys):
            if changed != "import-path = []":
                assert error([*PROJECT[:place], changed, *PROJECT[place + 1 :]])[0] == place + 1, changed


@pytest.mark.parametrize("key", ["imports", "wires", "bounds", "properties", "probability", "cost"])
def test_a_table_cannot_be_a_plain_value(key):
    assert error([PROJECT[0], f"{key} = 1"]) == (2, f"{key} must be a table: [{key}]")


@pytest.mark.parametrize(
    ("table", "entry", "words"),
    [
        ("properties", f'a.ltl = "{"!" * DEEP}done"', "nested"),
        ("properties", f'a.ltl = "{"done U " * DEEP}done"', "nested"),
        ("properties", f'a.ltl = "{"done -> " * DEEP}done"', "nested"),
        ("properties", f'a.ctl = "{"AG " * DEEP}done"', "nested"),
        ("properties", f'a.ctl = "{"K(P, " * DEEP}done{")" * DEEP}"', "nested"),
        ("properties", f'a.pctl = "{"P>0 [ F " * DEEP}done{"]" * DEEP}"', "nested"),
        ("properties", f'a.pattern = "stuck({"!" * DEEP}done)"', "nested"),
        ("properties", f'a.ltl = "G {{ {"not(" * DEEP}$i > 0{")" * DEEP} }}"', "nested"),
        ("properties", f'a.ltl = "G {{ {"$i + " * DEEP}1 > 0 }}"', "nested"),
        ("probability", f"Pick = {'[' * DEEP}{']' * DEEP}", "nested"),
        ("probability", f"Pick = {'{a=' * DEEP}1{'}' * DEEP}", "nested"),
        ("probability", f"{'a.' * DEEP}a = 1", "nested"),
        ("bounds", f"queue = {'9' * 5000}", "digits"),
        ("bounds", "queue = 99999999999999999999", "whole number"),
        ("cost.s", f"Ask = 0x{'f' * 5000}", "digits"),
        ("cost.s", "Ask = 1e999999999", "a cost is"),
        ("cost.s", 'Ask = "1e999_999_999"', "a cost is"),
        ("cost.s", 'Ask = "1 1/2"', "a cost is"),
        ("probability", "Pick = 1e-999999999", "a probability is"),
        ("probability", 'Pick = "1/0"', "a probability is"),
        ("properties", f'a.pctl = "P=? [ F<={"9" * 5000} done ]"', "limit on steps"),
        ("properties", f'a.pctl = "P<0.{"9" * 5000} [ F done ]"', "a bound has"),
        ("properties", 'a.pctl = "P<1e-999999999 [ F done ]"', "a bound has"),
        ("properties", 'a.pctl = "P<1/0 [ F done ]"', "a bound has"),
    ],
    ids=lambda each: each[:24],
)
def test_endless_nestings_and_numbers_are_refused(table, entry, words):
    line, message = error([PROJECT[0], f"[{table}]", entry])
    assert (line, words in message) == (3, True), message


def test_a_character_that_only_looks_right_is_named():
    assert error([PROJECT[0], 'messaging =\u00a0"sync"'])[1].endswith("at U+00A0 NO-BREAK SPACE")


def test_a_name_that_is_given_twice_is_refused():
    assert error([PROJECT[0], "[probability]", '"Ask.refused" = 0.1', "Ask.refused = 0.2"]) == (
        4,
        "'Ask.refused' is given twice",
    )


def test_the_line_is_that_of_the_key_and_not_of_text_that_looks_like_it():
    lines = [
        PROJECT[0],
        "# [bounds] frob = 1",
        "[properties]",
        'a.ltl = """F { ',
        "'frob = ' = '' }\"\"\"",
        "[bounds]",
        "frob = 1",
    ]
    assert error(lines)[0] == 7

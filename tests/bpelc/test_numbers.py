"""Exact results of any size are computed and reported."""

import sys
from fractions import Fraction

import pytest
from processes import command, source, write

import bpelc
from bpelc.numbers import exact, for_drawing, from_exact, readable

CALLS = 60
RARE = Fraction(1, 10**90)


def project(query, more=""):
    process = write(source("".join(f'[>ask name="Ask{number}"]' for number in range(CALLS))))
    chances = "".join(f"Ask{number}.refused = 1e-90\n" for number in range(CALLS))
    return write(
        f'processes = ["{process}"]\n[properties]\nq.pctl = "{query}"\n[probability]\n{chances}{more}', ".toml"
    )


def reported(file, form, folder):
    flags = ["--report", folder / "report.html"] if form == "html" else ["--format", form]
    done = command("verify", file, "--check", "q", "--engine", "builtin", *flags)
    assert done.returncode == 0, done.stderr
    return flags[1].read_text() if form == "html" else done.stdout


def test_a_fraction_of_thousands_of_digits_is_exact_and_the_interpreter_keeps_its_limit(calculator):
    limit = sys.get_int_max_str_digits()
    result = bpelc.verify(bpelc.load(project("Pmax=? [ F faulted(refused) ]")), checks=["q"], engine=calculator)["q"]
    assert from_exact(result.exact) == 1 - (1 - RARE) ** CALLS
    assert (result.value, result.engine, sys.get_int_max_str_digits()) == (6e-89, calculator, limit)


@pytest.mark.parametrize("form", ["text", "json", "junit", "html"])
def test_each_format_reports_it(form, tmp_path):
    assert "6e-89" in reported(project("Pmax=? [ F faulted(refused) ]"), form, tmp_path)


def test_sarif_has_it_where_it_violates_a_bound():
    assert "6e-89" in command("verify", project("P<=0 [ F faulted(refused) ]"), "--format", "sarif").stdout


def test_a_huge_limit_on_steps_costs_nothing_where_runs_are_short(calculator):
    model = bpelc.load(project("Pmin=? [ F<=999999999 ran(Ask0) | faulted(refused) ]"))
    assert bpelc.verify(model, checks=["q"], engine=calculator)["q"].exact == "1"


@pytest.mark.parametrize("form", ["text", "json", "html"])
def test_an_expected_cost_that_no_float_holds_is_reported(form, tmp_path):
    """Four nested loops each go round 10 ** 90 times on average."""
    body = '[>ping name="Ping"]'
    for level in range(4):
        body = f'<repeatUntil name="L{level}">{body}COIN</repeatUntil>'
    chances = "".join(f"L{level} = 1e-90\n" for level in range(4))
    text = (
        f'processes = ["{write(source(body))}"]\n[properties]\nq.pctl = "Rmin=? [ F done ]"\n[probability]\n{chances}'
    )
    file = write(text + "[cost.s]\nPing = 1", ".toml")
    assert (f"1{'0' * 360}" if form == "json" else "1e+360") in reported(file, form, tmp_path)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (Fraction(1, 3), "1/3 (about 0.333333)"),
        (Fraction(1, 10**5000), "1e-5000"),
        (Fraction(10**5000, 3), "about 3.33333e+4999"),
        (1 - Fraction(1, 10**5000), "about 1"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_numbers_beyond_floats_are_readable(value, text):
    assert (readable(value), from_exact(exact(value))) == (text, value)
    assert 0 <= for_drawing(exact(value)) <= 1e300

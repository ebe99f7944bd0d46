"""Whatever the source holds, it stays text, and it never ends in a traceback."""

import os
import random
import re
import shutil
from copy import deepcopy
from typing import get_args
from xml.sax.saxutils import quoteattr

import pytest
from lxml import etree
from processes import EXAMPLES, source, write

import bpelc
from bpelc.targets import Target

NAMES = [
    '*/ c_code { system("touch owned"); } /* (* ml *) ]]></name><x>& back\\',
    "two\nSPEC FALSE; -- endmodule\n#include <x> $(touch owned)`x` {{ 1 }} %s %(a)s a\"b'c ??/",
    "init",
    "1注文",
]
# What each language takes for a comment or a string.
TEXT = {
    "promela": r"/\*(?s:.*?)\*/",
    "prism": r"//.*",
    "smv": r"--.*",
    "mctk": r"--.*",
    "dot": r'"(?:[^"\\]|\\.)*"',
    "states": r'"(?:[^"\\]|\\.)*"',
}


def named(name):
    """The name is on the process, an activity, a variable, a link, an operation and a fault, and is a string."""
    quoted, text = quoteattr(name), quoteattr(f"'{name}'" if "'" not in name else "'x'")
    body = """<scope name=@><variables><variable name=@ type="xsd:int"/></variables>
<partnerLinks><partnerLink name=@ partnerLinkType="t:None" partnerRole="r"/></partnerLinks>
<faultHandlers><catchAll><empty name=@/></catchAll></faultHandlers><flow><links><link name=@/></links>
<invoke name=@ partnerLink=@ operation=@ outputVariable=@><sources><source linkName=@/></sources></invoke>
<if><targets><target linkName=@/></targets><condition>$text.s = TEXT</condition><throw faultName=@/></if></flow></scope>"""
    whole = source("[?askText][=askText]" + body, name="NAME").replace('"NAME"', "@", 1)
    return bpelc.load(write(whole.replace("TEXT", text[1:-1].replace("@", "")).replace("=@", f"={quoted}")))


@pytest.mark.parametrize("name", NAMES)
def test_a_name_changes_no_model(name, any_engine, tmp_path):
    plain = bpelc.verify(named("plain"), engine="builtin")
    odd = bpelc.verify(named(name), engine=any_engine, keep=tmp_path)
    assert [
        (each.verdict, each.states or other.states) for each, other in zip(odd.results, plain.results, strict=True)
    ] == [(each.verdict, each.states) for each in plain.results]
    assert not any(word in each.read_text() for each in tmp_path.rglob("commands.sh") for word in ("owned", "two"))


def skeleton(name, target):
    text = bpelc.compile(named(name), target)
    if target in ("cpn", "pnml"):
        tags = ("page", "place", "trans", "transition", "arc", "name", "x", "ml", "var", "color")
        return sorted(each.tag for each in etree.fromstring(text.encode()).iter(*(f"{{*}}{tag}" for tag in tags)))
    return re.sub(r"\w+", "x", re.sub(TEXT[target], "", text)).split() if target in TEXT else text.count("\n")


@pytest.mark.parametrize("target", get_args(Target))
def test_a_name_adds_nothing_to_a_target(target):
    assert [skeleton(name, target) for name in NAMES] == [skeleton("plain", target)] * len(NAMES)


def mutate(root, chance):
    elements = list(root.iter(etree.Element))
    element, other = chance.choice(elements[1:]), chance.choice(elements)
    attribute, parent = chance.choice([*element.attrib, "name"]), element.getparent()
    values = [value for each in elements for value in each.attrib.values()]
    match chance.randrange(9):
        case 0:
            parent.remove(element)
        case 1:
            element.addnext(deepcopy(element))
        case 2 if element is not other and element not in other.iterancestors():
            other.insert(chance.randrange(len(other) + 1), element)
        case 3:
            element.tag = other.tag
        case 4:
            element.attrib.pop(attribute, None)
        case 5:
            element.set(attribute, chance.choice([*values, "", "yes", "##opaque", "a:b:c"]))
        case 6:
            element.set(chance.choice([*other.attrib, "x"]), element.attrib.pop(attribute, "yes"))
        case 7:
            element.text, other.text = other.text, element.text
        case _:
            parent.insert(chance.randrange(len(parent)), element)


SUBJECTS = sorted(each for each in EXAMPLES.rglob("*") if each.suffix in (".bpel", ".wsdl", ".pnml"))


@pytest.mark.parametrize("seed", range(int(os.environ.get("BPELC_EXAMPLES", 16))))
def test_a_mutated_example_gets_a_verdict_or_a_message(tmp_path, seed):
    for number in range(4):
        chance = random.Random(seed * 10 + number)
        original = chance.choice(SUBJECTS)
        folder = shutil.copytree(original.parent, tmp_path / str(number))
        tree = etree.parse(original)
        for _ in range(chance.randint(1, 3)):
            if next(tree.getroot().iterchildren(etree.Element), None) is not None:
                mutate(tree.getroot(), chance)
        tree.write(folder / original.name)
        alone = [folder / original.name] if original.suffix != ".wsdl" else sorted(folder.glob("*.bpel"))
        file = chance.choice([*alone, *alone, *sorted(folder.glob("*.toml"))])
        found = list(bpelc.lint(file).diagnostics)
        try:
            model = bpelc.load(file)
            assert bpelc.verify(model, engine="builtin", checks=["deadlock-free"], timeout=1, refinements=2).results
            assert bpelc.compile(model, chance.choice(["promela", "prism", "smv", "mctk", "tuples", "ir"]))
        except bpelc.CompileError as error:
            found += error.diagnostics
        assert [each for each in found if not (each.message and os.path.exists(each.position.file))] == []

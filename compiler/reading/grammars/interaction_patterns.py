"""Property patterns for the feature interactions in the MCTK paper, such as `race(A, B)`.

Each pattern expands to a CTL formula that holds if the interaction cannot happen.
"""

import re

from bpelc.compiler.diagnostics import Position, fatal
from bpelc.compiler.syntax.formulas import Formula, Property, atom, formula
from bpelc.compiler.syntax.names import suggestion

from .formula_parser import parse_property, quoted

PATTERNS = {"stuck": 1, "invocation-error": 2, "race": 2, "loop": 2}  # The number of arguments of each.
_NAME = re.compile(r"[^\s(){}!&|,]+")


def _quantified(operators: str, inner: Formula) -> Formula:
    return formula(operators[0], formula(operators[1], inner))


def _arguments(text: str) -> list[str]:
    found, start, depth = [], 0, 0
    for at, character in enumerate(text):
        depth += (character in "({[") - (character in ")}]")
        if character == "," and depth == 0:
            found.append(text[start:at])
            start = at + 1
    return [each.strip() for each in (*found, text[start:])]


def parse_pattern(name: str, text: str, position: Position) -> Property:
    """Expands a pattern to its CTL property. An argument is the name of an activity or a message, or a formula."""
    kind, _, rest = (each.strip() for each in text.partition("("))
    arguments = _arguments(rest[:-1])
    if len(arguments) != PATTERNS.get(kind) or not rest.endswith(")") or not all(arguments):
        forms = ", ".join(f"{each}({'A, B' if count > 1 else 'A'})" for each, count in PATTERNS.items())
        hint = ("" if kind in PATTERNS else suggestion(kind, PATTERNS)) or f"; they are {forms}"
        raise fatal("bad-property", f"{quoted(text)} is no pattern{hint}", position)
    first, *others = (
        atom(f"step({each})")
        if _NAME.fullmatch(each) and each != "done"
        else parse_property(name, "ctl", each, position).formula
        for each in arguments
    )
    if kind == "loop":
        never = formula("not", formula("and", first, *others))
    else:
        never = formula("->", first, formula("not", _quantified("EF", *others) if others else _quantified("EG", first)))
    return Property(name, "ctl", _quantified("AG", never), position)

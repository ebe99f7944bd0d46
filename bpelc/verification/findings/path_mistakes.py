"""Joins what the compiler says of a path with the fault or the constant condition that follows from it."""

from collections.abc import Sequence
from dataclasses import replace

from bpelc.compiler.diagnostics import Diagnostic, Position
from bpelc.compiler.syntax import bpel

from .mistake import Mistake
from .outline import Outline

CODES = ("no-such-node", "unknown-part", "no-context-node")
_EFFECTS = ("selection-failure", "standard-fault", "swallowed-fault", "constant-condition")


def with_path_mistakes(found: Sequence[Mistake], diagnostics: Sequence[Diagnostic], outline: Outline) -> list[Mistake]:
    """Adds a mistake for each such diagnostic, and gives it the place of each effect on the same copy or condition."""
    causes = [
        Mistake(each.code, "warning", each.message, each.position, subject=each.message)
        for each in diagnostics
        if each.code in CODES
    ]
    activities = {
        each.position: process.activities[node]
        for process, node in (outline.nodes() if causes else ())
        for each in _parts(node)
    }
    causes = [replace(each, activity=activities.get(each.position)) for each in causes]
    return [*(_by_cause(each, causes, outline) for each in found), *causes]


def _parts(node: bpel.AnyActivity) -> list[bpel.Node]:
    sides = (side for copy in bpel.copies(node) for side in (copy, copy.source, copy.target))
    conditions = (each.condition for each in node.sources)
    return [each for each in (*sides, *bpel.expressions(node), *conditions) if isinstance(each, bpel.Node)]


def _by_cause(effect: Mistake, causes: Sequence[Mistake], outline: Outline) -> Mistake:
    node = outline.node(effect.activity)
    if not (causes and node and effect.activity and effect.code in _EFFECTS):
        return effect
    near: set[Position] = {effect.position}
    for copy in (each for each in bpel.copies(node) if each.position == effect.position):
        near |= {side.position for side in (copy.source, copy.target) if isinstance(side, bpel.Node)}
    if not bpel.copies(node):
        near |= {each.position for each in bpel.expressions(node) if effect.code != "constant-condition"}
    if "property" in effect.message:
        aliases = outline.processes[effect.activity.process].interfaces.aliases
        near |= {alias.position for own in aliases.values() for alias in own}
    cause = next((each for each in causes if each.position in near), None)
    if cause is None:
        return effect
    severity = "error" if effect.code == "constant-condition" else effect.severity
    found = replace(effect, code=cause.code, message=cause.message, position=cause.position, subject=cause.subject)
    return replace(found, severity=severity, hint=None)

"""Writes a counterexample as a sequence diagram in PlantUML or Mermaid, which can be read back as a scenario."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from bpelc.backends.rendering import render
from bpelc.compiler.syntax.scenarios import NAME_CHARACTERS
from bpelc.results import Result, Step

Notation = Literal["plantuml", "mermaid"]
_HIDDEN_EVENTS = ("ran(", "chooses(", "draws(")  # The events that get no note in a diagram.


@dataclass(frozen=True)
class _Line:
    """One row of the diagram: a step and, if it sends a message, possibly the `receipt` that shares its arrow."""

    step: Step
    receipt: Step | None = None

    def involves(self, process: str) -> bool:
        return any(each and each.message and each.process == process for each in (self.step, self.receipt))


def _receives(receipt: Step, sent: Step) -> bool:
    """Returns whether the step `receipt` can be the receiving of the message that the step `sent` sends."""
    mine, theirs = receipt.message, sent.message
    if mine is None or theirs is None or theirs.inbound or sent.process == receipt.process:
        return False
    alike = (mine.operation, mine.is_answer) == (theirs.operation, theirs.is_answer)
    return alike and sent.process in mine.peers and receipt.process in theirs.peers


def _lines(trace: Sequence[Step]) -> list[_Line]:
    """Returns the rows for a trace, with the sending and receiving of a message merged into one arrow where possible.

    A diagram orders the arrows on each lifeline, so a message that crosses others stays as two separate arrows.
    """
    lines: list[_Line] = []
    in_transit: list[_Line] = []
    for step in trace:
        inbound = step.message is not None and step.message.inbound
        sent = next((each for each in in_transit if _receives(step, each.step)), None) if inbound else None
        lines.append(_Line(step))
        if sent is None:
            in_transit += lines[-1:] if step.message and step.message.peers and not inbound else []
            continue
        in_transit = [each for each in in_transit if each is not sent]
        at = next(index for index in reversed(range(len(lines))) if lines[index] is sent)
        if not any(each.involves(step.process) for each in lines[at + 1 : -1]):
            lines[at], lines[-1:] = replace(sent, receipt=step), []
        elif not any(each.involves(sent.step.process) for each in lines[at + 1 : -1]):
            lines[-1] = replace(sent, receipt=step)
            del lines[at]
    return lines


def partner_lifeline(step: Step, processes: Sequence[str]) -> str:
    """Returns the name of the lifeline for the partner at the other end of the step's partner link."""
    link = step.message.link if step.message else ""
    return "environment" if not link else f"{step.process}.{link}" if processes[1:] or link in processes else link


def _plain(text: str, notation: Notation) -> str:
    """Removes the characters that no name has and that could be markup or macros, and escapes PlantUML's emphasis."""
    kept = re.sub(rf"[^{NAME_CHARACTERS} ,:'-]", " ", text).strip()
    return re.sub(r"__|--", r"~\g<0>", kept) if notation == "plantuml" else kept


def diagram(result: Result, notation: Notation = "plantuml") -> str:
    """Returns the result's counterexample as a sequence diagram.

    Used as a `forbidden` scenario, the diagram is violated by that same run.
    """
    if notation not in ("plantuml", "mermaid"):
        raise ValueError(f"there is no notation '{notation}'")
    processes = list(dict.fromkeys(step.process for step in result.trace))
    loop_start = result.trace[result.loop :][:1] if result.loop is not None else ()
    lifelines = {name: f"p{number}" for number, name in enumerate(processes, 1)}
    rows: list[dict[str, object]] = []
    for line in _lines(result.trace):
        step, message, own = line.step, line.step.message, lifelines[line.step.process]
        if any(each is step or each is line.receipt for each in loop_start):
            rows.append({"over": own, "text": "From here, again and again"})
        if message:
            other = line.receipt.process if line.receipt else partner_lifeline(step, processes)
            ends = (own, lifelines.setdefault(other, f"p{len(lifelines) + 1}"))[:: -1 if message.inbound else 1]
            rows.append({"ends": ends, "is_answer": message.is_answer, "text": _plain(message.label, notation)})
        elif not step.event.startswith(_HIDDEN_EVENTS):
            rows.append({"over": own, "text": _plain(step.text, notation)})
    names = {key: _plain(name, notation) or key for name, key in lifelines.items()}
    return render(
        f"diagram/{notation}.jinja",
        title=_plain(f"{result.name} is {result.verdict}", notation),
        lifelines=names,
        rows=rows,
    )

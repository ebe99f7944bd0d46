"""Reads the labels of PNML objects in the forms that editors write, and knows which of them mean nothing."""

import re

from bpelc.compiler.diagnostics import Log, fatal

from .files.xml import Element

# For each tool, the children and attributes of its <toolspecific> that do not change which transitions can fire.
_WITHOUT_EFFECT = {
    "bpelc": ("source", "event"),
    "nupn": ("size", "structure"),
    "org.pnml.tool": ("tokengraphics",),
    "ProM": ("activity", "localNodeID", "logevent"),
    "WoPeD": (
        *("bounds", "scale", "verticalLayout", "orientation", "overviewPanelVisible", "treePanelVisible"),
        *("treeWidth", "treeWidthRight", "treeHeightOverview", "displayProbabilityOn", "displayProbabilityPosition"),
        *("resources", "transitionResource", "simulations", "partnerLinks", "variables"),
        *("time", "timeUnit", "trigger", "probability"),
        *("operator", "subprocess"),  # The file also has the transitions and pages that these stand for.
    ),
}
_NUMBER = re.compile(r"\+?0*([0-9]{1,4})(?:\.0*)?")


def ignore_appearance(element: Element) -> None:
    """Consumes an object's graphics, and what known tools keep for themselves. Other tools' data is left unread."""
    element.ignore_children("graphics")
    for data in element:
        if data.tag == "toolspecific" and (known := _WITHOUT_EFFECT.get(data.get("tool") or "")):
            data.consume().ignore_attributes("version", *known)
            data.ignore_children(*known)


def report_tool_data(root: Element, log: Log) -> None:
    """Reports the <toolspecific> elements that are still unread, once for each tool. Those that are empty are not."""
    reported, stack = set[str](), [root.consume()]
    while stack:
        element = stack.pop()
        if element.node in root.source.ignored:
            continue
        if element.node in root.source.consumed:
            stack += reversed(list(element))
        elif element.tag == "toolspecific":
            element.ignore()
            tool = element.get("tool") or ""
            if tool not in reported and (list(element) or element.text.strip() or _has_settings(element)):
                reported.add(tool)
                subject = f"the <toolspecific> data of '{tool}'"
                message = f"{subject} is not understood, and is left out wherever it stands"
                log.leave_out("unread-element", message, f"{subject} changes nothing", element.position)


def _has_settings(data: Element) -> bool:
    return any(name not in ("tool", "version") for name in data.node.attrib)


def content(label: Element) -> str | None:
    """Returns the value of a label: in <text> as the standard has it, in <value>, in `value` or as its own text."""
    ignore_appearance(label)
    inner = label.first("text", "value")
    return (inner.text.strip() if inner else label.get("value") or label.text.strip()) or None


def label(owner: Element, tag: str) -> str | None:
    """Returns the value of an object's label, which some editors write as an attribute."""
    child = owner.first(tag)
    return (content(child) if child else None) or owner.get(tag)


def number(owner: Element, text: str) -> int:
    if found := _NUMBER.fullmatch(text.strip()):
        return int(found.group(1))
    raise fatal("bad-net", f"'{text}' is not a number of tokens from 0 to 9999", owner.position)


class TokenCounts:
    """Reads the numbers of tokens in one net. PIPE gives one for each colour, as in `Default,1,Red,0`."""

    def __init__(self) -> None:
        self._colours: set[str] = set()

    def read(self, owner: Element, tag: str, default: int) -> int:
        text = label(owner, tag)
        if text is None:
            return default
        parts = [part.strip() for part in text.split(",")]
        if len(parts) % 2 or any(name.isdecimal() for name in parts[::2]):
            return number(owner, text)
        counts = {name: number(owner, count) for name, count in zip(parts[::2], parts[1::2], strict=True)}
        self._colours |= {name for name, count in counts.items() if count}
        if len(self._colours) > 1:
            colours = " and ".join(sorted(self._colours))
            message = f"the tokens are coloured ({colours}), and only place/transition nets are read"
            raise fatal("bad-net", message, owner.position)
        return sum(counts.values())

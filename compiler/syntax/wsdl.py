"""The definitions of imported WSDL and XSD files: messages, operations, properties and the structure of values."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bpelc.compiler.diagnostics import Position

from .names import QName
from .schema import Shape
from .stylesheet import Stylesheet, StylesheetProblem
from .xpath import Term


@dataclass(frozen=True)
class Part:
    element: QName | None
    type: QName | None


@dataclass(frozen=True)
class Message:
    name: QName
    parts: Mapping[str, Part]


@dataclass(frozen=True)
class Operation:
    """A WSDL operation. `output` is None if it is one-way; `faults` maps a fault's name to its message type."""

    input: QName | None
    output: QName | None
    faults: Mapping[QName, QName | None]


@dataclass(frozen=True)
class Alias:
    """A property alias: where the property lies in a value of the message type, element or type `carrier`."""

    carrier: QName
    part: str | None
    query: Term | None
    namespaces: Mapping[str | None, str] = field(default_factory=dict, compare=False)
    position: Position = field(default=Position(""), compare=False)


@dataclass
class Interfaces:
    """Everything that a process imports. `roles` maps a partner link type to the port type of each of its roles."""

    messages: dict[QName, Message] = field(default_factory=dict)
    port_types: dict[QName, dict[str, Operation]] = field(default_factory=dict)
    roles: dict[QName, dict[str, QName]] = field(default_factory=dict)
    property_types: dict[QName, QName | None] = field(default_factory=dict)
    aliases: dict[QName, list[Alias]] = field(default_factory=dict)
    elements: Mapping[QName, Shape] = field(default_factory=dict)
    types: Mapping[QName, Shape] = field(default_factory=dict)
    stylesheets: dict[str, Stylesheet | StylesheetProblem] = field(default_factory=dict)  # By URI, as it is written.

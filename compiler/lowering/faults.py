"""BPEL faults: their codes in the IR, the regions that record them, and the selection of a fault handler."""

from dataclasses import dataclass, field

from bpelc.compiler.ir.expressions import Const, Expr, Variable, const, eq, ne, or_
from bpelc.compiler.ir.network import Check
from bpelc.compiler.syntax import bpel
from bpelc.compiler.syntax.bpel import DataType
from bpelc.compiler.syntax.names import BPEL, QName, look_up
from bpelc.compiler.syntax.wsdl import Interfaces

from .builder import NONE

# Appendix A of the standard. A name in its namespace that is not listed is the process's own.
STANDARD = {
    "ambiguousReceive", "completionConditionFailure", "conflictingReceive", "conflictingRequest",
    "correlationViolation", "invalidBranchCondition", "invalidExpressionValue", "invalidVariables", "joinFailure",
    "mismatchedAssignmentFailure", "missingReply", "missingRequest", "scopeInitializationFailure", "selectionFailure",
    "subLanguageExecutionFault", "uninitializedPartnerRole", "uninitializedVariable", "unsupportedReference",
    "xsltInvalidSource", "xsltStylesheetNotFound",
}  # fmt: skip
CHECK_OF_FAULT = {
    "missingReply": Check.REQUESTS_ANSWERED,
    "missingRequest": Check.REQUESTS_ANSWERED,
    "conflictingReceive": Check.NO_CONFLICTING_RECEIVE,
    "ambiguousReceive": Check.NO_CONFLICTING_RECEIVE,
    "conflictingRequest": Check.NO_CONFLICTING_RECEIVE,
    "uninitializedVariable": Check.VARIABLES_INITIALIZED,
}


@dataclass(frozen=True)
class Fault:
    """A fault: its name, or None if the model does not know that, and the type of its data."""

    name: QName | None
    data: DataType | None = None

    def __str__(self) -> str:
        return self.name.local if self.name else "unknown"

    @property
    def phrase(self) -> str:
        return f"the fault {self}" if self.name else "a fault of unknown name"

    @property
    def is_standard(self) -> bool:
        return self.name is not None and self.name.namespace == BPEL and self.name.local in STANDARD

    @property
    def can_exit(self) -> bool:
        """Whether `exitOnStandardFault` applies."""
        return self.is_standard and str(self) != "joinFailure"


def standard(name: str) -> Fault:
    """Returns the standard fault with this local name."""
    return Fault(QName(BPEL, name))


class FaultCodes:
    """Numbers the faults of all processes together, so that a fault can pass from a process to its caller."""

    def __init__(self) -> None:
        self.codes: dict[Fault, Const] = {}

    def __getitem__(self, fault: Fault) -> Const:
        return self.codes.setdefault(fault, const(len(self.codes) + 1, f"fault {fault}"))

    def among(self, code: Expr, faults: list[Fault]) -> Expr:
        """Returns the condition that `code` is the code of one of the faults."""
        return or_(*(eq(code, self[fault]) for fault in faults))


@dataclass(frozen=True, eq=False)
class Region:
    """A scope's body or a handler: code that is terminated as a whole when a fault is raised in it.

    `fault`, `data`: the code of the fault that was raised, or `NONE`, and its data.
    `catchers`: the scopes whose fault handlers can catch a fault from here, innermost first.
    """

    fault: Variable
    data: Variable
    exits_on_standard_fault: bool
    catchers: tuple[bpel.Scope, ...] = field(repr=False)

    @property
    def faulted(self) -> Expr:
        return ne(self.fault, NONE)

    @property
    def catches(self) -> list[bpel.Catch]:
        return [catch for scope in self.catchers for catch in scope.catches]


def sole_element(data: DataType | None, interfaces: Interfaces) -> tuple[str, QName] | None:
    """Returns the part's name and element if the type is a message with just one part, defined by an element."""
    message = look_up(interfaces.messages, data.name) if data and data.kind == "message" else None
    if message and len(message.parts) == 1:
        ((name, part),) = message.parts.items()
        return (name, part.element) if part.element else None
    return None


def select_handler(
    fault: Fault, catches: dict[bpel.Catch, DataType | None], interfaces: Interfaces
) -> bpel.Catch | None:
    """Returns the catch that handles the fault by the rules of section 12.5, or None.

    `catches` maps each catch to the type of its fault variable.
    """
    element = sole_element(fault.data, interfaces)

    def rank(catch: bpel.Catch) -> int | None:
        if catch.catches_all:
            return 5
        if catch.fault not in (None, fault.name):
            return None
        if catch.variable is None:
            return 2
        wanted, unnamed = catches[catch], 0 if catch.fault else 3
        if fault.data and wanted in (None, fault.data):
            return unnamed
        return unnamed + 1 if element and wanted == DataType("element", element[1]) else None

    ranked = {catch: order for catch in catches if (order := rank(catch)) is not None}
    return min(ranked, key=ranked.__getitem__, default=None)

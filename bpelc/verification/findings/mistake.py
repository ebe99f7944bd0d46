"""A mistake as the analyses report it. Those with the same `key` are merged into one finding."""

from dataclasses import dataclass

from bpelc.compiler.diagnostics import Position
from bpelc.compiler.ir.network import Activity
from bpelc.results import Place, Severity
from bpelc.verification.refiner import Witness


@dataclass(frozen=True)
class Mistake:
    """`position` is the line to mend. The fields that a `Finding` has too mean the same as there.

    `subject`: tells apart the mistakes of one code on one line, such as the name of a variable or a fault.
    `run`: a run that shows it. If that ends in a loop, `loop` is the index of the loop's first transition.
    `stops`: it keeps the `activity` from completing, so it can be why later activities never run.
    `hint`: what to do, if there is more to say than the code's own hint.
    """

    code: str
    severity: Severity
    message: str
    position: Position
    activity: Activity | None = None
    subject: str = ""
    checks: frozenset[str] = frozenset()
    run: Witness | None = None
    loop: int | None = None
    related: tuple[Place, ...] = ()
    stops: bool = False
    hint: str | None = None

    @property
    def key(self) -> object:
        return self.code, self.position, self.subject


def position_of(place: Place) -> Position:
    return Position(place.file, place.line)

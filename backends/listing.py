"""Prints the IR as text (`--target ir`), and has the captions of transitions that other printers share."""

from collections import Counter
from os.path import basename

from bpelc.compiler.ir.expressions import TRUE, Const, Fresh, Location, Named, Thread, Variable, subexpressions
from bpelc.compiler.ir.network import Network, Transition
from bpelc.compiler.ir.printer import Notation, plain

from .rendering import one_line, render


def where(transition: Transition) -> str:
    """Returns a transition's source position as `file:line`."""
    return f"{basename(transition.position.file)}:{transition.position.line}"


def caption(transition: Transition) -> str:
    return one_line(f"{transition.activity}: {transition.note}")


def dot_string(text: str) -> str:
    """Quotes a text for Graphviz."""
    lines = (one_line(line).replace("\\", "\\\\").replace('"', '\\"') for line in text.split("\n"))
    return '"' + "\\n".join(lines) + '"'


class _Names:
    """Gives the parts of a network unique names, by numbering the repeats of a name from the source."""

    def __init__(self, network: Network) -> None:
        self._of: dict[object, str] = {}
        self._uses: Counter[object] = Counter()
        self._qualified = len({thread.component for thread in network.threads}) > 1
        self.show = Notation(self.atom)

    def __call__(self, thing: Variable | Location | Thread | Named) -> str:
        if thing not in self._of:
            name = one_line(thing.name).replace(" ", "_")
            if self._qualified and isinstance(thing, Variable | Thread):
                name = f"{one_line(thing.component).replace(' ', '_')}::{name}"
            key = (thing.thread if isinstance(thing, Location) else None, name)
            self._uses[key] += 1
            self._of[thing] = name if self._uses[key] == 1 else f"{name}'{self._uses[key]}"
        return self._of[thing]

    def atom(self, atom: Const | Variable | Location | Fresh | Named) -> str:
        if isinstance(atom, Location):
            return f"{self(atom.thread)}@{self(atom)}"
        return one_line(plain(atom)) if isinstance(atom, Const | Fresh) else self(atom)


def print_ir(network: Network) -> str:
    names = _Names(network)
    definitions = [each for each in subexpressions(network.expressions) if isinstance(each, Named)]
    return render(
        "ir/network.jinja",
        network=network,
        name=names,
        show=names.show,
        definitions=definitions,
        where=where,
        caption=caption,
        line=one_line,
        always=TRUE,
    )

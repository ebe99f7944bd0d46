"""Templates, and the names that targets accept."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Hashable, Mapping
from functools import cache
from typing import TYPE_CHECKING

import bpelc.templates as templates
from bpelc.compiler.cache_folder import cache_folder
from bpelc.compiler.ir.expressions import Const, Location, Named, Thread, Variable
from bpelc.compiler.ir.network import Network

if TYPE_CHECKING:
    from jinja2 import Environment, Template

_LONGEST = 48
_NO_LETTERS = re.compile(r"[^A-Za-z0-9]+")
_SPELT = {"<=": " le ", ">=": " ge ", "==": " eq ", "!=": " ne ", "<": " lt ", ">": " gt ", "+": " plus "}


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemBytecodeCache, FileSystemLoader, StrictUndefined

    folder = cache_folder()
    return Environment(
        loader=FileSystemLoader(templates.__path__),
        bytecode_cache=FileSystemBytecodeCache(folder) if folder else None,
        auto_reload=False,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )


def load_template(name: str) -> "Template":
    return _environment().get_template(name)


def render(template: str, **values: object) -> str:
    return load_template(template).render(**values)


def one_line(text: str) -> str:
    shown = text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)
    return " ".join(shown.split())


def ascii_line(text: str) -> str:
    """For a tool that may not read other letters, even in a comment."""
    return one_line(text).encode("ascii", "replace").decode()


class Identifiers:
    """Gives each thing an identifier of ASCII letters, digits and underscores that no other has.

    Callers start each wish with a prefix of their own, which keeps the source's names clear of a target's keywords.
    Or else they list the `reserved` words.
    A word that a target trips over even inside a name is `spelt` otherwise.
    """

    def __init__(self, spelt: Mapping[str, str] | None = None, reserved: Container[str] | None = None) -> None:
        self._spelt, self._reserved = spelt or {}, reserved
        self._of: dict[Hashable, str] = {}
        self._taken: set[str] = set()
        self._tries: Counter[str] = Counter()

    def __call__(self, thing: Hashable, wish: str) -> str:
        if thing not in self._of:
            for sign, word in _SPELT.items():
                wish = wish.replace(sign, word)
            letters = wish if wish.isascii() else unicodedata.normalize("NFKD", wish).encode("ascii", "ignore").decode()
            for word, spelling in self._spelt.items():
                letters = letters.replace(word, spelling)
            stem = _NO_LETTERS.sub("_", letters).strip("_")
            stem = stem if len(stem) <= _LONGEST else re.sub(r"_[^_]{,12}$", "", stem[: _LONGEST + 1])
            name = stem = stem if stem[:1].isalpha() else f"n{stem}"
            while name in self._taken or ("_" not in name if self._reserved is None else name in self._reserved):
                self._tries[stem] += 1
                name = f"{stem}_{self._tries[stem] + 1}"
            self._taken.add(name)
            self._of[thing] = name
        return self._of[thing]


class ModelNames:
    """The names of a network's parts in a textual model. `constants` collects the named values that were used."""

    def __init__(self, network: Network, identifiers: Identifiers) -> None:
        self._identifiers = identifiers
        self._qualified = len({thread.component for thread in network.threads}) > 1
        self._given: dict[object, str] = {}
        self.constants: dict[str, object] = {}

    def __call__(self, thing: Thread | Location | Variable | Named | Const) -> str:
        if isinstance(thing, Const):
            if not thing.label:
                return str(thing.value).lower()
            name = self._identifiers((thing.label, thing.value), f"K {thing.label}")
            self.constants[name] = thing.value
            return name
        if thing in self._given:
            return self._given[thing]
        prefix = {Thread: "pc", Location: "AT", Variable: "v", Named: "IS"}[type(thing)]
        owner = thing.component if self._qualified and isinstance(thing, Thread | Variable) else ""
        if isinstance(thing, Location) and thing.name == "idle":
            owner = thing.thread.name
        self._given[thing] = self._identifiers(thing, f"{prefix} {'' if owner in thing.name else owner} {thing.name}")
        return self._given[thing]

"""Renders the Jinja templates, and turns names from the source into identifiers that target languages accept."""

import re
import unicodedata
from collections import Counter
from collections.abc import Container, Hashable, Mapping
from functools import cache
from typing import TYPE_CHECKING

import bpelc.templates as templates
from bpelc.compiler.cache_folder import read_entry, write_entry
from bpelc.compiler.ir.expressions import Const, Location, Named, Thread, Variable
from bpelc.compiler.ir.network import Network

if TYPE_CHECKING:
    from jinja2 import Environment, Template

_MAX_NAME_LENGTH = 48
_NO_LETTERS = re.compile(r"[^A-Za-z0-9]+")
_SPELT = {"<=": " le ", ">=": " ge ", "==": " eq ", "!=": " ne ", "<": " lt ", ">": " gt ", "+": " plus "}


@cache
def _environment() -> "Environment":
    from jinja2 import BytecodeCache, Environment, FileSystemLoader, StrictUndefined, __version__
    from jinja2.bccache import Bucket

    class Cache(BytecodeCache):
        """Jinja's own cache on disk raises an error if the disk is full or an entry is damaged."""

        def load_bytecode(self, bucket: Bucket) -> None:
            if saved := read_entry(bucket.key, __version__):
                bucket.bytecode_from_string(saved)  # This checks the template's source and Python's version.

        def dump_bytecode(self, bucket: Bucket) -> None:
            write_entry(bucket.key, __version__, bucket.bytecode_to_string())

    return Environment(
        loader=FileSystemLoader(templates.__path__),
        bytecode_cache=Cache(),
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
    """Replaces each run of white space and unprintable characters by one space."""
    shown = text if text.isprintable() else "".join(each if each.isprintable() else " " for each in text)
    return " ".join(shown.split())


def ascii_line(text: str) -> str:
    """Returns `one_line` in ASCII, for a tool that may not read other characters even in a comment."""
    return one_line(text).encode("ascii", "replace").decode()


class Identifiers:
    """Gives each object a unique identifier of ASCII letters, digits and underscores, close to a preferred name.

    To avoid a target's keywords, callers either start each preferred name with a prefix or pass `reserved`.

    `spelt`: replacements for words that the target misreads even inside a name.
    `reserved`: the target's keywords. Without it, every identifier gets an underscore.
    """

    def __init__(self, spelt: Mapping[str, str] | None = None, reserved: Container[str] | None = None) -> None:
        self._spelt, self._reserved = spelt or {}, reserved
        self._of: dict[Hashable, str] = {}
        self._taken: set[str] = set()
        self._tries: Counter[str] = Counter()

    def __call__(self, thing: Hashable, preferred: str) -> str:
        if thing not in self._of:
            for sign, word in _SPELT.items():
                preferred = preferred.replace(sign, word)
            letters = (
                preferred
                if preferred.isascii()
                else unicodedata.normalize("NFKD", preferred).encode("ascii", "ignore").decode()
            )
            for word, spelling in self._spelt.items():
                letters = letters.replace(word, spelling)
            stem = _NO_LETTERS.sub("_", letters).strip("_")
            stem = stem if len(stem) <= _MAX_NAME_LENGTH else re.sub(r"_[^_]{,12}$", "", stem[: _MAX_NAME_LENGTH + 1])
            name = stem = stem if stem[:1].isalpha() else f"n{stem}"
            while name in self._taken or ("_" not in name if self._reserved is None else name in self._reserved):
                self._tries[stem] += 1
                name = f"{stem}_{self._tries[stem] + 1}"
            self._taken.add(name)
            self._of[thing] = name
        return self._of[thing]


class ModelNames:
    """Names a network's parts in a textual model. `constants` collects the named constants that were used."""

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

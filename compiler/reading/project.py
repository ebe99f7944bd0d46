"""Reads and validates the TOML project file: processes, wires, bounds, properties, probabilities and costs."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any, get_args

from bpelc.compiler.diagnostics import CompileError, Position, fatal
from bpelc.compiler.ir.network import Check
from bpelc.compiler.options import MAX_BOUND, Bounds, Messaging, Options
from bpelc.compiler.syntax.formulas import Logic, Property
from bpelc.compiler.syntax.names import suggestion
from bpelc.compiler.syntax.quantities import Quantities, Setting, fraction
from bpelc.compiler.syntax.scenarios import DIAGRAMS

from .files.access import exists, find_file, is_folder
from .files.search_path import SearchPath
from .files.xml import read_text
from .grammars.toml_keys import key_lines

_KEYS = (
    "processes",
    "messaging",
    "wires",
    "bounds",
    "properties",
    "probability",
    "cost",
    "import-path",
    "imports",
    "ignore",
)


@dataclass(frozen=True)
class Project:
    """The contents of a project file. Each of the `wires` is a client and a provider as written, and their line."""

    files: list[str] = field(default_factory=list)
    options: Options = field(default_factory=Options)
    wires: list[tuple[str, str, Position]] = field(default_factory=list)
    properties: tuple[Property, ...] = ()
    quantities: Quantities = field(default_factory=Quantities)
    search: SearchPath = field(default_factory=SearchPath)
    ignore: tuple[str, ...] = ()
    ignore_position: Position = field(default=Position(""))


@dataclass(frozen=True)
class _Decimal:
    """A TOML float that is kept as text, so that 0.1 means exactly one tenth."""

    text: str


def read_project(file: str) -> Project:
    return _Reader(file).project()


def _number(value: object) -> Fraction | None:
    text = value.text if isinstance(value, _Decimal) else str(value) if type(value) in (int, str) else ""
    return fraction(text)


def _probability(name: str, value: Any, position: Position) -> Setting:
    given = value if isinstance(value, list) else [value]
    numbers = [number for number in map(_number, given) if number is not None and 0 <= number <= 1]
    if len(numbers) < max(len(given), 1):
        message = f'{name}: a probability is a number from 0 to 1, such as 0.25 or "1/3"'
        raise fatal("bad-probability", message, position)
    return Setting(name, tuple(numbers) if isinstance(value, list) else numbers[0], position)


def _cost(name: str, value: Any, position: Position) -> Setting:
    if (number := _number(value)) is None or number < 0:
        raise fatal("bad-cost", f'{name}: a cost is a number from 0 up, such as 2.5 or "1/3"', position)
    return Setting(name, number, position)


class _Reader:
    def __init__(self, file: str) -> None:
        self._file, self._text = file, read_text(file)
        self._lines = key_lines(self._text, file)

    def _at(self, *keys: str) -> Position:
        """Returns the position of a nested key or, if that is not written, of the table that lacks it."""
        written = (self._lines.get(keys[:length]) for length in range(len(keys), 0, -1))
        return Position(self._file, next(filter(None, written), 1))

    def _error(self, message: str, *keys: str) -> CompileError:
        return fatal("bad-project", message, self._at(*keys))

    def _check_keys(self, table: dict[str, Any], allowed: tuple[str, ...], *keys: str) -> None:
        for key in table:
            if key not in allowed:
                hint = suggestion(key, allowed) or f"; the keys here are {', '.join(allowed)}"
                raise self._error(f"the key '{key}' is not known{hint}", *keys, key)

    def _table(self, document: dict[str, Any], key: str) -> dict[str, Any]:
        table = document.get(key, {})
        if not isinstance(table, dict):
            raise self._error(f"{key} must be a table: [{key}]", key)
        return table

    def _path(self, name: str, *keys: str) -> str:
        """Resolves a file's name that is given under these keys."""
        if not name or "\0" in name:
            raise self._error(f"{name!r} is not the name of a file", *keys)
        folder, path = os.path.dirname(self._file), name.replace("\\", "/")
        return find_file(folder, path) or os.path.normpath(os.path.join(folder, path))

    def _not_toml(self, error: tomllib.TOMLDecodeError) -> CompileError:
        """Names the character at fault too if it is not ASCII, since it may look just like a space or a quote."""
        lines, message = self._text.rstrip().split("\n"), str(error).partition(" (at")[0]
        place = re.search(r"at line (\d+), column (\d+)", str(error))
        line = min(int(place[1]), len(lines)) if place else len(lines)
        if place and not (character := lines[line - 1][int(place[2]) - 1 :][:1]).isascii():
            message += f", at U+{ord(character):04X} {unicodedata.name(character, '')}".rstrip()
        return fatal("bad-project", f"this is not valid TOML: {message}", Position(self._file, line))

    def project(self) -> Project:
        try:
            document = tomllib.loads(self._text, parse_float=_Decimal)
        except tomllib.TOMLDecodeError as error:
            raise self._not_toml(error) from None
        self._check_keys(document, _KEYS)
        names = document.get("processes")
        if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
            raise self._error('processes must be a list of files, such as processes = ["order.bpel"]', "processes")
        files = [self._path(name, "processes") for name in names]
        for name, file in zip(names, files, strict=True):
            if not exists(file):
                raise self._error(f"'{name}' was not found; paths are relative to the project file", "processes")
        messaging = document.get("messaging", "async")
        if messaging not in get_args(Messaging):
            raise self._error('messaging must be "async" or "sync"', "messaging")
        options = Options(messaging=messaging, bounds=self._bounds(self._table(document, "bounds")))
        properties = tuple(self._property(*each) for each in self._table(document, "properties").items())
        ignore = document.get("ignore", [])
        if not (isinstance(ignore, list) and all(isinstance(each, str) for each in ignore)):
            raise self._error('ignore must be a list of codes, such as ignore = ["data-race"]', "ignore")
        wires, quantities, search = self._wires(document), self._quantities(document), self._search(document)
        return Project(files, options, wires, properties, quantities, search, tuple(ignore), self._at("ignore"))

    def _search(self, document: dict[str, Any]) -> SearchPath:
        folders, mapping = document.get("import-path", []), self._table(document, "imports")
        if not (
            isinstance(folders, list)
            and all(isinstance(each, str) and is_folder(self._path(each, "import-path")) for each in folders)
        ):
            raise self._error('import-path must be a list of folders that exist, such as ["../mds"]', "import-path")
        for start, path in mapping.items():
            if not (isinstance(path, str) and exists(self._path(path, "imports", start))):
                raise self._error(f"'{start}' must stand for a file or folder that exists", "imports", start)
        return SearchPath(tuple(map(self._path, folders)), tuple((k, self._path(v)) for k, v in mapping.items()))

    def _bounds(self, table: dict[str, Any]) -> Bounds:
        self._check_keys(table, tuple(each.name for each in fields(Bounds)), "bounds")
        for key, value in table.items():
            if type(value) is not int or not 1 <= value <= MAX_BOUND:
                raise self._error(f"the bound {key} must be a whole number from 1 to {MAX_BOUND}", "bounds", key)
        return Bounds(**table)

    def _entries(self, table: dict[str, Any], *keys: str) -> list[tuple[str, Any, Position]]:
        """Returns the dotted name, the value and the position of each entry, with nested tables flattened."""
        entries, seen = list(self._flattened(table, *keys)), set[str]()
        for name, _, position in sorted(entries, key=lambda entry: entry[2]):
            if name in seen:  # To TOML, "A.b" and A.b are different keys.
                raise fatal("bad-project", f"'{name}' is given twice", position)
            seen.add(name)
        return entries

    def _flattened(self, table: dict[str, Any], *keys: str, prefix: str = "") -> Iterator[tuple[str, Any, Position]]:
        for key, value in table.items():
            if isinstance(value, dict) and value:  # Without quotes, TOML reads Agency.airline as a table in a table.
                yield from self._flattened(value, *keys, key, prefix=f"{prefix}{key}.")
            else:
                yield prefix + key, value, self._at(*keys, key)

    def _wires(self, document: dict[str, Any]) -> list[tuple[str, str, Position]]:
        wires = self._entries(self._table(document, "wires"), "wires")
        for _, provider, position in wires:
            if not isinstance(provider, str):
                raise fatal("bad-project", 'a wire is written "Client.link" = "Provider.link"', position)
        return wires

    def _quantities(self, document: dict[str, Any]) -> Quantities:
        probabilities = tuple(
            _probability(*each) for each in self._entries(self._table(document, "probability"), "probability")
        )
        costs = {}
        for name, table in self._table(document, "cost").items():
            if not isinstance(table, dict):
                raise self._error("costs go under the name of what they count, such as [cost.seconds]", "cost", name)
            costs[name] = tuple(_cost(*each) for each in self._entries(table, "cost", name))
        return Quantities(probabilities, costs)

    def _property(self, name: str, entry: Any) -> Property:
        from .diagrams import read_scenario
        from .grammars.formula_parser import parse_property
        from .grammars.interaction_patterns import parse_pattern

        if name in {*Check, "terminates", "weakly-sound", "sound"}:
            raise self._error(f"'{name}' is the name of a standard check; choose another", "properties", name)
        if isinstance(entry, dict):
            self._check_keys(entry, (*get_args(Logic), "pattern", *DIAGRAMS), "properties", name)
        kind: Any
        kind, given = next(iter(entry.items())) if isinstance(entry, dict) and len(entry) == 1 else (None, None)
        keys = ("properties", name, kind or "")
        files: list[Any] = given if isinstance(given, list) else [given]
        if kind in DIAGRAMS and all(isinstance(each, str) for each in files):
            return read_scenario(name, kind, [self._path(each, *keys) for each in files], self._at(*keys))
        if not isinstance(given, str):
            forms = f'{name} = {{ ltl = "..." }}, or with ctl, pctl or pattern, or with forward = ["a.puml", "b.puml"]'
            raise self._error(f"a property is written {forms}", *keys)
        if kind == "pattern":
            return parse_pattern(name, given, self._at(*keys))
        return parse_property(name, kind, given, self._at(*keys))

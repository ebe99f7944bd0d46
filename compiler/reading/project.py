"""The project file."""

import os
import re
import tomllib
from dataclasses import dataclass, field, fields
from typing import Any, get_args

from ..diagnostics import CompileError, Log, Position, fatal
from ..formulas import Logic, Property
from ..ir.network import Check
from ..names import suggestion
from ..options import Bounds, Messaging, Options
from .formula_parser import parse_property
from .xml import read_text

_KEYS = ("processes", "messaging", "wires", "bounds", "properties", "probability", "cost")


@dataclass(frozen=True)
class Project:
    """`wires` are pairs of names as they were written, each with its line."""

    files: list[str] = field(default_factory=list)
    options: Options = field(default_factory=Options)
    wires: list[tuple[str, str, Position]] = field(default_factory=list)
    properties: tuple[Property, ...] = ()


def read_project(file: str, log: Log) -> Project:
    return _Reader(file, log).project()


class _Reader:
    def __init__(self, file: str, log: Log) -> None:
        self._file, self._log, self._text = file, log, read_text(file)

    def _at(self, *keys: str) -> Position:
        """TOML parsers keep no lines, so each key is looked for after the one that encloses it."""
        offset = 0
        for key in keys:
            found = re.compile(rf"""^[^#\n]*?(?<![\w-])["']?({re.escape(key)})["']?\s*[=\].]""", re.M).search(
                self._text, offset
            )
            offset = found.start() if found else offset
        return Position(self._file, self._text.count("\n", 0, offset) + 1)

    def _wrong(self, message: str, *keys: str) -> CompileError:
        return fatal("bad-project", message, self._at(*keys))

    def _known(self, table: dict[str, Any], allowed: tuple[str, ...], *keys: str) -> None:
        for key in table:
            if key not in allowed:
                hint = suggestion(key, allowed) or f"; the keys here are {', '.join(allowed)}"
                raise self._wrong(f"the key '{key}' is not known{hint}", *keys, key)

    def _table(self, document: dict[str, Any], key: str) -> dict[str, Any]:
        table = document.get(key, {})
        if not isinstance(table, dict):
            raise self._wrong(f"{key} must be a table: [{key}]", key)
        return table

    def project(self) -> Project:
        try:
            document = tomllib.loads(self._text)
        except tomllib.TOMLDecodeError as error:
            line = re.search(r"at line (\d+)", str(error))
            at = Position(self._file, int(line[1]) if line else self._text.rstrip().count("\n") + 1)
            raise fatal("bad-project", f"this is not valid TOML: {str(error).partition(' (at')[0]}", at) from None
        self._known(document, _KEYS)
        names = document.get("processes")
        if not (isinstance(names, list) and names and all(isinstance(name, str) for name in names)):
            raise self._wrong('processes must be a list of files, such as processes = ["order.bpel"]', "processes")
        files = [os.path.normpath(os.path.join(os.path.dirname(self._file), name.replace("\\", "/"))) for name in names]
        for name, file in zip(names, files, strict=True):
            if not os.path.exists(file):
                raise self._wrong(f"'{name}' was not found; paths are relative to the project file", "processes")
        messaging = document.get("messaging", "async")
        if messaging not in get_args(Messaging):
            raise self._wrong('messaging must be "async" or "sync"', "messaging")
        for key in ("probability", "cost"):
            if self._table(document, key):
                self._log.warn("ignored-table", f"[{key}] is ignored: no engine here computes with it", self._at(key))
        options = Options(messaging=messaging, bounds=self._bounds(self._table(document, "bounds")))
        properties = tuple(self._property(*each) for each in self._table(document, "properties").items())
        return Project(files, options, self._wires(self._table(document, "wires"), ""), properties)

    def _bounds(self, table: dict[str, Any]) -> Bounds:
        self._known(table, tuple(each.name for each in fields(Bounds)), "bounds")
        for key, value in table.items():
            if type(value) is not int or value < 1:
                raise self._wrong(f"the bound {key} must be a whole number from 1 up", "bounds", key)
        return Bounds(**table)

    def _wires(self, table: dict[str, Any], prefix: str) -> list[tuple[str, str, Position]]:
        wires = []
        for key, value in table.items():
            if isinstance(value, dict):  # Without quotes, TOML reads Agency.airline as a table in a table.
                wires += self._wires(value, f"{prefix}{key}.")
            elif isinstance(value, str):
                wires.append((prefix + key, value, self._at("wires", key)))
            else:
                raise self._wrong('a wire is written "Client.link" = "Provider.link"', "wires", key)
        return wires

    def _property(self, name: str, entry: Any) -> Property:
        if name in {*Check, "terminates", "weakly-sound", "sound"}:
            raise self._wrong(f"'{name}' is the name of a standard check; choose another", "properties", name)
        if isinstance(entry, dict):
            self._known(entry, get_args(Logic), "properties", name)
        if not (isinstance(entry, dict) and len(entry) == 1 and isinstance(next(iter(entry.values())), str)):
            raise self._wrong(
                f'a property is written {name} = {{ ltl = "..." }}, or with ctl or pctl', "properties", name
            )
        ((logic, text),) = entry.items()
        return parse_property(name, logic, text, self._at("properties", name))

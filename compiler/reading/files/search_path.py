"""Resolves the location of an import, which may be a URL or a path on another machine, to a local file.

No URL is ever fetched.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from urllib.parse import unquote

from .access import find_file, folder_of

_ADDRESS = re.compile(r"[A-Za-z][\w+.-]*:/*")


@dataclass(frozen=True)
class SearchPath:
    """Where imported files are looked for.

    `folders`: folders in which each trailing part of a location's path is tried.
    `mapping`: pairs of a location prefix and the local path that replaces it.
    """

    folders: tuple[str, ...] = ()
    mapping: tuple[tuple[str, str], ...] = ()

    def locate(self, importer: str, location: str) -> str | None:
        """Returns the file for a location that is written in the file `importer`, or None."""
        spellings = dict.fromkeys((location.replace("\\", "/"), unquote(location).replace("\\", "/")))
        candidates = (each for spelling in spellings for each in self._candidates(folder_of(importer), spelling))
        return next(filter(None, (find_file(folder, path) for folder, path in candidates)), None)

    def _candidates(self, beside: str, location: str) -> Iterator[tuple[str, str]]:
        for start, path in sorted(self.mapping, key=lambda each: -len(each[0])):
            if location.startswith(start):
                rest = location[len(start) :].strip("/")
                yield (path, _as_file(rest)) if rest else os.path.split(path)
        path = _as_file(location[address.end() :] if (address := _ADDRESS.match(location)) else location)
        if address is None:
            yield beside, path
        elif location.lower().startswith("file:"):
            yield beside, path if ":" in path else f"/{path}"
        steps = [each for each in path.split("/") if each not in ("", ".", "..")]
        folders = (*self.folders, beside) if address or location.startswith("/") else self.folders
        yield from ((folder, "/".join(steps[n:])) for n in range(len(steps)) for folder in folders)


def _as_file(path: str) -> str:
    """Returns the file name under which a URL is saved: `Name.wsdl` for `Name?wsdl`, `a.xsd` for `Name?xsd=a.xsd`."""
    path, _, query = path.partition("?")
    kind, _, named = query.partition("=")
    return f"{os.path.dirname(path)}/{named}".lstrip("/") if "." in named else f"{path}.{kind}" if kind else path

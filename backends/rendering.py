"""Templates, and the names that targets accept."""

import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jinja2 import Environment

_LONGEST = 48
_SPELT = {"<=": " le ", ">=": " ge ", "==": " eq ", "!=": " ne ", "<": " lt ", ">": " gt ", "+": " plus "}


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    loader = PackageLoader("bpelc.templates", "")
    return Environment(
        loader=loader, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True
    )


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(**values)


def one_line(text: str) -> str:
    return " ".join("".join(character if character.isprintable() else " " for character in text).split())


class Identifiers:
    """Gives each thing an identifier of ASCII letters, digits and underscores that no other has.

    Callers start each wish with a prefix of their own, which keeps the source's names clear of a target's keywords.
    """

    def __init__(self) -> None:
        self._of: dict[Hashable, str] = {}
        self._taken: set[str] = set()
        self._tries: Counter[str] = Counter()

    def __call__(self, thing: Hashable, wish: str) -> str:
        if thing not in self._of:
            for sign, word in _SPELT.items():
                wish = wish.replace(sign, word)
            letters = unicodedata.normalize("NFKD", wish).encode("ascii", "ignore").decode()
            name = stem = re.sub(r"[^A-Za-z0-9]+", "_", letters)[:_LONGEST].rstrip("_")
            while name in self._taken or "_" not in name:
                self._tries[stem] += 1
                name = f"{stem}_{self._tries[stem] + 1}"
            self._taken.add(name)
            self._of[thing] = name
        return self._of[thing]

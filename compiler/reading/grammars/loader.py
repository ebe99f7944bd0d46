"""Loads the Lark grammars in this folder, and caches their parse tables on disk."""

import os
from typing import Any

from lark import Lark, Transformer

from bpelc.compiler.cache_folder import cache_folder


def load_parser(name: str, builder: Transformer[Any, Any]) -> Lark:
    """Returns an LALR parser for `name`.lark, whose results `builder` constructs."""
    with open(os.path.join(os.path.dirname(__file__), f"{name}.lark"), encoding="utf-8") as file:
        grammar, folder = file.read(), cache_folder()
    return Lark(grammar, parser="lalr", transformer=builder, cache=os.path.join(folder, name) if folder else False)

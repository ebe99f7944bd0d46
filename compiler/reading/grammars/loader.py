"""The parsers of the grammars in this folder."""

import os
from typing import Any

from lark import Lark, Transformer

from bpelc.compiler.cache_folder import cache_folder


def parser_of(name: str, builder: Transformer[Any, Any]) -> Lark:
    with open(os.path.join(os.path.dirname(__file__), f"{name}.lark"), encoding="utf-8") as file:
        grammar, folder = file.read(), cache_folder()
    return Lark(grammar, parser="lalr", transformer=builder, cache=os.path.join(folder, name) if folder else False)

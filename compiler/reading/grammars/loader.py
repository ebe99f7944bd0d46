"""Loads the Lark grammars in this folder, and caches their parse tables on disk."""

import os
import sys
from io import BytesIO
from typing import Any

import lark
from lark import Lark, Transformer

from bpelc.compiler.cache_folder import read_entry, write_entry


def load_parser(name: str, builder: Transformer[Any, Any]) -> Lark:
    """Returns an LALR parser for `name`.lark, whose results `builder` constructs. The builder must have no state."""
    with open(os.path.join(os.path.dirname(__file__), f"{name}.lark"), encoding="utf-8") as file:
        grammar = file.read()
    source = f"{sys.version} {lark.__version__} {type(builder)} {grammar}"
    if saved := read_entry(name, source):
        return Lark.load(BytesIO(saved))
    parser, tables = Lark(grammar, parser="lalr", transformer=builder), BytesIO()
    parser.save(tables)
    write_entry(name, source, tables.getvalue())
    return parser

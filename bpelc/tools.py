"""`bpelc tools`: the engines, and where their programs are."""

from collections.abc import Iterator

from rich.text import Text

from .jobs import engines


def tool_lines() -> Iterator[Text]:
    for engine in engines():
        missing = engine.missing()
        state = ("missing", "yellow") if missing else ("found  ", "green")
        yield Text.assemble(f"{engine.name:8} ", state, f"  {missing or engine.describe()}")

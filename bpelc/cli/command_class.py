"""A Typer command class with multi-value options, grouped help, wildcards on Windows, and a faster start.

This module and `completion.py` use undocumented parts of Typer, so `pyproject.toml` pins its minor version.
"""

import glob
import sys
from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from typer.core import TyperArgument, TyperCommand, TyperOption

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

# Typer's own default for --help is None, and converting that to a Boolean would import Pydantic on every run.
HELP_DEFAULT = {"default_map": {"help": False}}


class Command(TyperCommand):
    """An option takes one value for each word of its metavar, and is listed in the help under its `rich_help_panel`.

    Typer has no annotation for a repeatable option with several values, such as `--forward D1 D2`. It groups options
    only in its Rich help, which would read the brackets of a PCTL formula as markup.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.context_settings = {**self.context_settings, **HELP_DEFAULT}
        for parameter in self.params:
            if isinstance(parameter, TyperOption) and parameter.metavar:
                parameter.nargs = len(parameter.metavar.split())
            if isinstance(parameter, TyperOption | TyperArgument) and not parameter.callback:
                _convert_only_when_needed(parameter)

    def parse_args(self, ctx: "Context", args: list[str]) -> list[str]:
        rest = super().parse_args(ctx, args)
        if ctx.params.get("files"):
            ctx.params["files"] = expand_wildcards(ctx.params["files"])
        return rest

    def format_options(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        groups = defaultdict(list)
        for parameter in self.get_params(ctx):
            if isinstance(parameter, TyperArgument):
                groups["Arguments"].append((parameter.display_name_raw, parameter.help or ""))
            elif isinstance(parameter, TyperOption) and (row := parameter.get_help_record(ctx)):
                groups[parameter.rich_help_panel or "Options"].append(row)
        for heading in sorted(groups, key=lambda each: each == "Options"):
            with formatter.section(heading):
                formatter.write_dl(groups[heading])


def expand_wildcards(files: Iterable[str]) -> tuple[str, ...]:
    """Expands `*` and `?` on Windows, whose shells leave that to the program. A pattern with no match stays as it is.

    Typer would expand every argument, even a formula, and read the brackets in a file's name as a pattern.
    """
    if sys.platform == "win32":
        files = [name for each in files for name in sorted(glob.glob(each.replace("[", "[[]"))) or [each]]
    return tuple(files)


def _convert_only_when_needed(parameter: TyperOption | TyperArgument) -> None:
    """Passes defaults, strings and valid choices through unchanged.

    Typer converts every value with Pydantic, and importing that adds about a quarter to the time of a small job.
    """
    convert, declared = parameter.process_value, parameter.type_descriptor

    def process_value(ctx: "Context", value: Any) -> Any:
        is_default = value is parameter.default and not parameter.required
        is_text = bool(value) and declared.annotation in (str, list[str]) and not declared.parameter_info.parser
        return value if is_default or is_text or value in (declared.choices or ()) else convert(ctx, value)

    parameter.process_value = process_value  # type: ignore[method-assign]

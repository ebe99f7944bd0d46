"""`bpelc completion`: prints a shell's completion script, and answers the requests that such scripts make.

A script runs `bpelc` with `_BPELC_COMPLETE` set. Typer's scripts set it to `complete_bash` and so on, and Typer answers
them. Users also have Click's scripts from an earlier release in their startup files. Those set it to `bash_complete`
and so on, and expect another format, which this module prints.
"""

import os
from typing import Annotated, Literal

from typer import Argument, Typer
from typer._click.shell_completion import CompletionItem, split_arg_string
from typer._completion_classes import BashComplete, completion_init
from typer._completion_shared import get_completion_script
from typer.main import get_command

from .output.streams import print_document

REQUEST_VARIABLE = "_BPELC_COMPLETE"

_Shell = Annotated[Literal["bash", "zsh", "fish"], Argument(metavar="SHELL", help="The shell: bash, zsh or fish.")]


def completion_command(shell: _Shell) -> None:
    """Print a script that lets a shell complete commands and options with Tab.

    Add the script to the shell's startup files, then open a new shell. In zsh, it must come after `compinit`.

    \b
      bpelc completion bash >> ~/.bashrc
      bpelc completion zsh >> ~/.zshrc
      bpelc completion fish > ~/.config/fish/completions/bpelc.fish
    """
    _print_script(shell)


def _print_script(shell: str) -> None:
    print_document(get_completion_script(prog_name="bpelc", complete_var=REQUEST_VARIABLE, shell=shell) + "\n")


def answer_shell(app: Typer, request: str) -> None:
    """Prints the completions that a script asks for. `request` is the value of `_BPELC_COMPLETE`."""
    match request.split("_"):
        case [("bash" | "zsh" | "fish") as shell, "complete"]:
            _answer_click_script(app, shell)
        case [("bash" | "zsh" | "fish") as shell, "source"]:
            _print_script(shell)
        case _:
            completion_init()  # Typer does this itself only for an app that has the option --install-completion.
            app([], "bpelc", REQUEST_VARIABLE)


def _answer_click_script(app: Typer, shell: str) -> None:
    """Prints each candidate with its type: `plain` for a word, or `file` to let the shell complete a path."""
    arguments, prefix = _typed_words(shell)
    # The candidates are the same for every shell, so Typer's class for bash serves all three.
    candidates = BashComplete(get_command(app), {}, "bpelc", REQUEST_VARIABLE).get_completions(arguments, prefix)
    for candidate in candidates or [CompletionItem(prefix, type="file")]:
        description = " ".join((candidate.help or "").split())
        if shell == "zsh":
            # The script reads three non-empty lines per candidate.
            print(candidate.type, candidate.value or "_", description or "_", sep="\n")
        elif shell == "fish" and description:
            print(f"{candidate.type},{candidate.value}\t{description}")
        else:
            print(f"{candidate.type},{candidate.value}")


def _typed_words(shell: str) -> tuple[list[str], str]:
    """The arguments before the cursor, and the part of a word that is to be completed."""
    words, cursor = split_arg_string(os.environ.get("COMP_WORDS", "")), os.environ.get("COMP_CWORD", "")
    if shell == "fish":  # It passes the unfinished word, where the others pass its index.
        prefix = "".join(split_arg_string(cursor))
        return words[1:-1] if prefix else words[1:], prefix
    index = int(cursor) if cursor.isdecimal() else len(words)
    return words[1:index], words[index] if index < len(words) else ""

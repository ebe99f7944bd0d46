"""`bpelc run`: sends concrete requests to the model of a process, and lists the possible answers."""

import json
import os
import sys
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import BadParameter

import bpelc
from bpelc.api import MEMORY, TIMEOUT
from bpelc.reports.text import outcome_lines

from . import options
from .loading import with_model
from .options import INPUT, OUTPUT, option
from .output.terminal import JobPrinter, progress_spinner

_Send = Annotated[
    list[str],
    option(
        INPUT,
        "--send",
        "OP=VALUE",
        "Send a request to the operation OP, with the message VALUE in JSON, or @FILE for one in XML. "
        "Repeat it to send several in order.",
    ),
]
_Format = Annotated[Literal["text", "json"], option(OUTPUT, "--format", None, "The format of the list of outcomes.")]


def run_command(
    files: options.Files,
    send: _Send,
    import_path: options.ImportPath = None,
    partner_faults: options.PartnerFaults = None,
    timeout: options.Timeout = TIMEOUT,
    memory: options.Memory = MEMORY,
    output_format: _Format = "text",
) -> None:
    """Simulate requests to a process, and list every possible outcome.

    All interleavings and all behaviours of the partners are explored, so a request can have several outcomes, such as
    a reply or a fault. No real service is called.

    \b
      bpelc run loan.bpel --send 'request={"applicant": "A", "amount": 500}'
      bpelc run loan.bpel --send request=@request.xml
    """
    requests = [_parse_request(each) for each in send]

    def simulate(model: bpelc.Model) -> bpelc.Job:
        model_options = model.options_with(partner_faults=partner_faults)
        return bpelc.run(model, requests, options=model_options, timeout=timeout, memory=memory)

    with progress_spinner(" ".join(files)):
        job = with_model(files, import_path, simulate)
    printer = JobPrinter(output_format)
    printer.add(job, outcome_lines(job, send))
    sys.exit(printer.finish())


def _parse_request(request: str) -> tuple[str, Any]:
    """Splits `OP=VALUE` into the operation and the decoded message."""
    operation, _, text = request.partition("=")
    if text == "@":
        raise BadParameter(f"name a file after the @, as in {operation}=@request.xml", param_hint="--send")
    if text.startswith("@") and (text.lower().endswith(".xml") or "/" in text or os.path.isfile(text[1:])):
        return operation, Path(text[1:])
    try:
        value = json.loads(text or "{}", parse_constant=str, parse_float=Fraction)
    except ValueError as error:
        if text.lstrip()[:1] in '{["':
            raise BadParameter(f"the value of {operation} is not JSON: {error}", param_hint="--send") from None
        value = text  # A bare word is a string, so that it needs no second pair of quotes in the shell.
    return operation, value

"""`bpelc compile`: writes the model for a model checker without running the checker."""

import sys
from pathlib import Path
from typing import Annotated

from typer import BadParameter, Context

import bpelc
from bpelc.targets import Target

from . import options
from .loading import with_model
from .options import OUTPUT, option
from .output.files import check_output_path, write_with_companions
from .output.streams import print_document
from .output.terminal import JobPrinter

_Target = Annotated[
    Target,
    option(
        OUTPUT,
        "--target",
        None,
        "The output language: promela for SPIN, prism for PRISM and Storm, smv for NuSMV, mctk for MCTK, cpn for CPN "
        "Tools, pnml or dot for a Petri net, states for the state graph in Graphviz, tuples for a transition table, "
        "or ir for the compiler's intermediate representation.",
    ),
]
_Output = Annotated[
    Path | None, option(OUTPUT, "-o --output", "FILE", "Write the model to this file instead of standard output.")
]
_Timed = Annotated[
    bool,
    option(OUTPUT, "--timed", None, "With --target cpn, turn the literal durations of waits and alarms into delays."),
]


def compile_command(
    context: Context,
    files: options.Files,
    target: _Target,
    output: _Output = None,
    timed: _Timed = False,
    stats: options.Stats = False,
    import_path: options.ImportPath = None,
    # The rest are read from `context.params`.
    checks: options.Checks = None,
    ltl: options.Ltl = None,
    ctl: options.Ctl = None,
    pctl: options.Pctl = None,
    patterns: options.Patterns = None,
    forbidden: options.Forbidden = None,
    forward: options.Forward = None,
    backward: options.Backward = None,
    between: options.Between = None,
    fairness: options.Fairness = True,
    predicates: options.Predicates = None,
    reduce: options.Reduce = "all",
    messaging: options.Messaging = None,
    partner_faults: options.PartnerFaults = None,
    bounds: options.Bounds = None,
) -> None:
    """Translate processes into the input language of a model checker.

    The model includes the properties to check. The word `compile` can be left out.

    \b
      bpelc --target promela -o loan.pml loan.bpel
      bpelc --target dot loan.bpel | dot -Tsvg > loan.svg
    """
    check_output_path(output, files, "-o")
    if timed and target != "cpn":
        raise BadParameter("only the target cpn has time", param_hint="--timed")
    overrides, properties = options.model_overrides(context.params), options.property_arguments(context.params)

    def write_model(model: bpelc.Model) -> bpelc.Job:
        emitted = bpelc.emit(model, target, options=model.options_with(**overrides), timed=timed, **properties)
        if output:
            write_with_companions(output, emitted.text, emitted.beside)
        else:
            print_document(emitted.text)
        return bpelc.Job(model.files, model.diagnostics, sizes=emitted.sizes if stats else ())

    printer = JobPrinter("text")
    printer.add(with_model(files, import_path, write_model))
    sys.exit(printer.finish())

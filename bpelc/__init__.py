"""Compiles WS-BPEL for real model checkers, and reports their verdicts on the BPEL source."""

from importlib import import_module
from typing import TYPE_CHECKING

from bpelc.compiler.diagnostics import CompileError, Diagnostic
from bpelc.compiler.options import Bounds, Options

from .api import compile, emit, lint, load, run, verify, verify_each
from .model import Model
from .results import Answer, Job, Message, Place, Proof, Result, Size, Step, Sweep

# These are imported on first use, since most runs need none of them.
_LAZY = {
    "diagram": ".reports.diagrams",
    "html": ".reports.page",
    "junit": ".reports.junit",
    "sarif": ".reports.sarif",
    "plot": ".reports.sweep_plot",
}
if TYPE_CHECKING:
    from .reports.diagrams import diagram
    from .reports.junit import junit
    from .reports.page import html
    from .reports.sarif import sarif
    from .reports.sweep_plot import plot
else:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'bpelc' has no attribute '{name}'")
        return getattr(import_module(_LAZY[name], __name__), name)


__all__ = [
    "Answer", "Bounds", "CompileError", "Diagnostic", "Job", "Message", "Model", "Options", "Place", "Proof", "Result",
    "Size", "Step", "Sweep", "compile", "diagram", "emit", "html", "junit", "lint", "load", "plot", "run", "sarif",
    "verify", "verify_each",
]  # fmt: skip

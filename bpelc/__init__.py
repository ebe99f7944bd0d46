"""Compiles WS-BPEL for real model checkers, and reports their verdicts on the BPEL source."""

from bpelc.compiler.diagnostics import CompileError, Diagnostic
from bpelc.compiler.options import Bounds, Options

from .api import Model, compile, load, run, verify
from .results import Answer, Job, Place, Result, Step

__all__ = [
    "Answer",
    "Bounds",
    "CompileError",
    "Diagnostic",
    "Job",
    "Model",
    "Options",
    "Place",
    "Result",
    "Step",
    "compile",
    "load",
    "run",
    "verify",
]

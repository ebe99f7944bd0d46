"""Compiles WS-BPEL for real model checkers, and reports their verdicts on the BPEL source."""

from bpelc.compiler.diagnostics import CompileError, Diagnostic
from bpelc.compiler.options import Bounds, Options

from .api import Model, compile, emit, lint, load, run, verify
from .results import Answer, Job, Place, Proof, Result, Size, Step, Sweep
from .sweeps import plot

__all__ = [
    "Answer",
    "Bounds",
    "CompileError",
    "Diagnostic",
    "Job",
    "Model",
    "Options",
    "Place",
    "Proof",
    "Result",
    "Size",
    "Step",
    "Sweep",
    "compile",
    "emit",
    "lint",
    "load",
    "plot",
    "run",
    "verify",
]

"""Compiles WS-BPEL for real model checkers, and reports their verdicts on the BPEL source."""

# Each name is imported on first use. The command line needs that to handle Ctrl-C before the slow imports begin.
_MODULES = {
    ".acceptance": ("Baseline",),
    ".api": ("compile", "emit", "lint", "load", "run", "scan", "verify", "verify_each"),
    ".compiler.diagnostics": ("CompileError", "Diagnostic"),
    ".compiler.options": ("Bounds", "Options"),
    ".model": ("Model",),
    ".reports.diagrams": ("diagram",),
    ".reports.junit": ("junit",),
    ".reports.page": ("html",),
    ".reports.sarif": ("sarif",),
    ".reports.sweep_plot": ("plot",),
    ".results": ("Answer", "Finding", "Job", "Message", "Place", "Proof", "Result", "Size", "Step", "Sweep"),
    ".scanning.scan": ("Scan",),
}
TYPE_CHECKING = False  # Type checkers know this name, and `typing` is slow to import.
if TYPE_CHECKING:
    from bpelc.compiler.diagnostics import CompileError, Diagnostic
    from bpelc.compiler.options import Bounds, Options

    from .acceptance import Baseline
    from .api import compile, emit, lint, load, run, scan, verify, verify_each
    from .model import Model
    from .reports.diagrams import diagram
    from .reports.junit import junit
    from .reports.page import html
    from .reports.sarif import sarif
    from .reports.sweep_plot import plot
    from .results import Answer, Finding, Job, Message, Place, Proof, Result, Size, Step, Sweep
    from .scanning.scan import Scan
else:

    def __getattr__(name: str) -> object:
        from importlib import import_module

        for module, names in _MODULES.items():
            if name in names:
                return globals().setdefault(name, getattr(import_module(module, __name__), name))
        raise AttributeError(f"module 'bpelc' has no attribute '{name}'")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})


__all__ = [
    "Answer", "Baseline", "Bounds", "CompileError", "Diagnostic", "Finding", "Job", "Message", "Model", "Options",
    "Place", "Proof", "Result", "Scan", "Size", "Step", "Sweep", "compile", "diagram", "emit", "html", "junit", "lint",
    "load", "plot", "run", "sarif", "scan", "verify", "verify_each",
]  # fmt: skip

"""The functions that programs call. The command line is a thin layer on them."""

import os
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from bpelc.backends.builtin.engine import Builtin
from bpelc.backends.engine import OUT_OF_TIME, Engine, Limits
from bpelc.backends.listing import print_dot, print_ir
from bpelc.backends.runners.local import LocalRunner
from bpelc.backends.spin.engine import Spin
from bpelc.backends.spin.promela import print_promela
from bpelc.backends.states import print_states
from bpelc.compiler.diagnostics import Diagnostic, Position, fatal
from bpelc.compiler.ir.network import Check, Network
from bpelc.compiler.lowering.client import request
from bpelc.compiler.options import Options
from bpelc.compiler.pipeline import Compilation, Sources, read_sources

from .deadline import OutOfTimeError, enforced
from .results import Job, Result
from .running import Outcomes, explore
from .verification import Verification

Target = Literal["promela", "dot", "states", "ir"]
EngineName = Literal["auto", "spin", "builtin"]
File = str | os.PathLike[str]

TIMEOUT = 300.0
MEMORY = 2 << 30
REFINEMENTS = 20

_PRINTERS: dict[Target, Callable[[Network], str]] = {
    "promela": lambda network: print_promela(network).text,
    "dot": print_dot,
    "ir": print_ir,
}


def engines() -> list[Engine]:
    """In the order in which `auto` tries them."""
    return [Spin(LocalRunner()), Builtin()]


@dataclass(frozen=True)
class Model:
    """Source files that have been read and checked."""

    files: tuple[str, ...]
    sources: Sources

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return self.sources.log.diagnostics

    @property
    def wires(self) -> tuple[str, ...]:
        return tuple(f"{wire.client} -> {wire.provider} ({wire.basis})" for wire in self.sources.wiring.wires)


def load(*files: File) -> Model:
    """Raises `CompileError` if the files leave no model to build."""
    names = tuple(os.fspath(file) for file in files)
    return Model(names, read_sources(names))


def _checks(names: Iterable[str]) -> list[Check]:
    return list(dict.fromkeys(map(Check, names))) or list(Check)


def compile(
    model: Model,
    target: Target,
    *,
    checks: Iterable[str] = (),
    predicates: Iterable[str] = (),
    options: Options | None = None,
) -> str:
    """The model as text, with the given checks in it, or else all standard ones."""
    options = options or Options()
    if target == "states":
        return _states(model, Compilation(model.sources, replace(options, reduce="none"), predicates=tuple(predicates)))
    compilation = Compilation(model.sources, options, predicates=tuple(predicates))
    return _PRINTERS[target](compilation.finite(_checks(checks) if target != "dot" else ()).network)


def _states(model: Model, compilation: Compilation) -> str:
    abstraction = compilation.finite(())
    graph = Builtin().graph(abstraction.network, Limits(time.monotonic() + TIMEOUT, MEMORY))
    if graph.cut:
        raise fatal("too-large", "the model has too many states to draw", Position(model.files[0]))
    return print_states(abstraction, graph)


def verify(
    model: Model,
    *,
    checks: Iterable[str] = (),
    predicates: Iterable[str] = (),
    engine: EngineName = "auto",
    options: Options | None = None,
    timeout: float = TIMEOUT,
    memory: int = MEMORY,
    refinements: int = REFINEMENTS,
    keep: File | None = None,
    progress: Callable[[str], None] = lambda _: None,
) -> Job:
    """Decides the given checks, or else all standard ones. `timeout` is in seconds, and `memory` in bytes."""
    wanted = _checks(checks)
    limits = Limits(time.monotonic() + timeout, memory, Path(keep) if keep else None)
    progress("compiling")
    compilation = Compilation(model.sources, options or Options(), predicates=tuple(predicates))
    results: dict[str, Result] = {}
    working: str = engine
    try:
        with enforced(limits):
            verification = Verification(compilation, limits, refinements, progress)
            for candidate in engines():
                pending = [check for check in wanted if check not in results]
                if engine == "auto" and not candidate.missing():
                    pending = [check for check in pending if not candidate.cannot_decide(check, compilation.symbolic)]
                elif engine != candidate.name:
                    continue
                working = candidate.name
                if reason := candidate.missing():
                    results = {
                        check: Result(check.value, "unknown", working, "local", reason=reason) for check in wanted
                    }
                for result in verification.decide(candidate, pending) if pending and not reason else ():
                    results[result.name] = result
    except OutOfTimeError:
        for check in wanted:
            results.setdefault(
                check, Result(check.value, "unknown", working, "local", seconds=timeout, reason=OUT_OF_TIME)
            )
    return Job(model.files, model.diagnostics, tuple(results[check] for check in wanted), model.wires)


def run(
    model: Model,
    requests: Iterable[tuple[str, Any]],
    *,
    options: Options | None = None,
    timeout: float = TIMEOUT,
    memory: int = MEMORY,
) -> Job:
    """Every outcome of sending these requests, each an operation and its content as JSON data, in this order."""
    sources = model.sources
    sent = [request(sources.surveys, sources.wiring, operation, value) for operation, value in requests]
    if not sent:
        raise ValueError("there is no request to send")
    limits = Limits(time.monotonic() + timeout, memory)
    try:
        with enforced(limits):
            found = explore(sources, sent, options or Options(), limits)
    except OutOfTimeError:
        found = Outcomes([], (), OUT_OF_TIME)
    notes = [("incomplete-run", f"there may be more outcomes: {found.cut}")] if found.cut else []
    notes += [("bound-met", f"only runs within the bound {bound} were explored") for bound in found.bounds]
    warnings = (Diagnostic(code, "warning", message, Position(model.files[0])) for code, message in notes)
    return Job(model.files, (*model.diagnostics, *warnings), wires=model.wires, outcomes=tuple(found.outcomes))

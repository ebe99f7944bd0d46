"""The functions that programs call. The command line is a thin layer on them.

Here and in the modules below, what only some runs need is imported where it is used, so that the others start sooner.
"""

import os
import shutil
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from bpelc.backends.engine import OUT_OF_TIME, Limits
from bpelc.compiler.diagnostics import Diagnostic, Position, fatal
from bpelc.compiler.ir.network import STANDARD_CHECKS, Check, Network
from bpelc.compiler.linking.sources import Sources, read_sources
from bpelc.compiler.lowering.open_nets import interface_places
from bpelc.compiler.options import Options
from bpelc.compiler.pipeline import Compilation
from bpelc.compiler.syntax.formulas import Logic, Property
from bpelc.compiler.syntax.names import suggestion
from bpelc.compiler.syntax.scenarios import DIAGRAMS

from .batch.time_limit import OutOfTimeError, time_limit
from .gc_pause import gc_paused
from .results import Job
from .targets import Emitted, Target, for_reading, print_target, sizes_of
from .verification.engines import EngineName, RunnerName, check_names
from .verification.job import CHECK_NAMES, Goals, Method, decide, goals, swept

if TYPE_CHECKING:
    from .verification.saved_report import SavedReport

File = str | os.PathLike[str]

TIMEOUT = 300.0
MEMORY = 2 << 30
REFINEMENTS = 20


@dataclass(frozen=True)
class Model:
    """Source files that have been read, checked and wired."""

    files: tuple[str, ...]
    sources: Sources

    @property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return self.sources.log.diagnostics

    @property
    def options(self) -> Options:
        """Those of the project file, or else the defaults."""
        return self.sources.project.options

    def options_with(self, bounds: Mapping[str, int] | None = None, **given: Any) -> Options:
        """The options, with those that are given and not None in their place."""
        changes = {name: value for name, value in given.items() if value is not None}
        return replace(self.options, bounds=replace(self.options.bounds, **bounds or {}), **changes)

    @property
    def wires(self) -> tuple[str, ...]:
        wires = [f"{wire.client} -> {wire.provider} ({wire.basis})" for wire in self.sources.wiring.wires]
        for place, (senders, receivers) in interface_places(self.sources.nets).items():
            wires += (
                f"{sender.name} -> {receiver.name} (place {place})" for sender in senders for receiver in receivers
            )
        return tuple(wires)


def paths_of(files: Iterable[File]) -> tuple[str, ...]:
    return tuple(os.fspath(each) for each in files)


@gc_paused()
def load(*files: File, import_path: Iterable[File] = ()) -> Model:
    """Raises `CompileError` if the files leave no model to build. `import_path` has folders to look for imports in."""
    names = paths_of(files)
    return Model(names, read_sources(names, paths_of(import_path)))


def lint(file: File, *, ignore: Iterable[str] = (), import_path: Iterable[File] = ()) -> Job:
    """All breaches of the standard's static rules, in a process or in those of a project or deployment.

    Raises `ValueError` if a code to `ignore` looks like one of the standard's, and is none.
    """
    from bpelc.compiler.checks.static_rules.catalogue import RULES
    from bpelc.compiler.checks.static_rules.linter import lint_file

    ignored = {each.upper() if each.upper().startswith("SA") else each for each in ignore}
    for code in (each for each in ignored if each.startswith("SA") and each not in RULES):
        raise ValueError(f"there is no rule {code}; they run from SA00001 to SA00095, without SA00049")
    found = lint_file(os.fspath(file), paths_of(import_path))
    return Job((os.fspath(file),), tuple(each for each in found if each.code not in ignored), linted=True)


def _given(formulas: Mapping[str, list[str]], scenarios: Iterable[Sequence[File]]) -> list[Property]:
    from bpelc.compiler.reading.diagrams import read_scenario
    from bpelc.compiler.reading.grammars.formula_parser import parse_property
    from bpelc.compiler.reading.grammars.interaction_patterns import parse_pattern

    logics: tuple[Logic, ...] = ("ltl", "ctl", "pctl")
    given = [parse_property(text, each, text, Position(f"--{each}")) for each in logics for text in formulas[each]]
    given += (parse_pattern(text, text, Position("--pattern")) for text in formulas["patterns"])
    for kind, *files in map(paths_of, scenarios):
        if kind not in DIAGRAMS:
            raise ValueError(f"a scenario starts with one of {', '.join(DIAGRAMS)}")
        given.append(read_scenario(" ".join((kind, *files)), kind, files, Position(f"--{kind}")))
    return given


def _goals(
    model: Model,
    checks: Iterable[str],
    scenarios: Iterable[Sequence[File]] = (),
    only_for: str | None = None,
    **formulas: Iterable[str],
) -> Goals:
    """`only_for` is an option that needs PCTL, and leaves the rest out unless that is asked for."""
    texts, listed = {kind: list(each) for kind, each in formulas.items()}, list(scenarios)
    given = _given(texts, listed) if listed or any(texts.values()) else []
    names, own = [str(name) for name in checks], {each.name: each for each in model.sources.project.properties}
    if only_for and not names and not given:
        given = [each for each in own.values() if each.logic == "pctl"]
    if only_for and not any(each.logic == "pctl" for each in (*given, *(own[n] for n in names if n in own))):
        message = "it needs a property in PCTL; give one with --pctl, or in the project file"
        raise fatal("no-property", message, Position(only_for))
    if not names and not given:
        return goals(list(map(str, STANDARD_CHECKS)), list(own.values()))
    for name in names:
        if name not in CHECK_NAMES and name not in own:
            hint = suggestion(name, (*CHECK_NAMES, *own)) or f"; there are {', '.join((*CHECK_NAMES, *own))}"
            raise fatal("unknown-name", f"there is no check '{name}'{hint}", Position("--check"))
    return goals([name for name in names if name not in own], [*(own[name] for name in names if name in own), *given])


def _compilation(model: Model, wanted: Goals, options: Options | None, predicates: Iterable[str]) -> Compilation:
    every_activity = Check.NO_DEAD_ACTIVITY in wanted.checks
    return Compilation(
        model.sources,
        options or model.options,
        predicates=tuple(predicates),
        every_activity=every_activity,
        races=Check.NO_DATA_RACE in wanted.checks,
    )


def _saved_report(file: File, model: Model, wanted: Goals, compilation: Compilation) -> "SavedReport":
    """The net was compiled either for the same checks and properties, or for the default ones."""

    from .verification.saved_report import SavedReport

    def compiled(goals: Goals) -> tuple[Network, Sequence[Check]]:
        own = replace(
            _compilation(model, goals, compilation.options, compilation.predicates), properties=goals.properties
        )
        return for_reading(own, goals.checks), goals.checks

    return SavedReport(os.fspath(file), map(compiled, (wanted, _goals(model, ()))))


def compile(model: Model, target: Target, **details: Any) -> str:
    """The model as text. It takes the arguments of `emit`."""
    return emit(model, target, **details).text


@gc_paused()
def emit(
    model: Model,
    target: Target,
    *,
    checks: Iterable[str] = (),
    ltl: Iterable[str] = (),
    ctl: Iterable[str] = (),
    pctl: Iterable[str] = (),
    patterns: Iterable[str] = (),
    scenarios: Iterable[Sequence[File]] = (),
    predicates: Iterable[str] = (),
    options: Options | None = None,
    fairness: bool = True,
    timed: bool = False,
) -> Emitted:
    """The model, with the given checks and properties in it, or else the standard and the project's ones.

    A scenario is its kind and its diagrams, such as `("forward", "a.puml", "b.puml")`. `timed` is for the target `cpn`.
    """
    wanted = _goals(model, checks, scenarios, ltl=ltl, ctl=ctl, pctl=pctl, patterns=patterns)
    compilation = replace(_compilation(model, wanted, options, predicates), properties=wanted.properties)
    return print_target(target, compilation, wanted.checks, Position(model.files[0]), fairness, timed)


@contextmanager
def _kept(keep: File | None, exhibits: bool) -> Iterator[Path | None]:
    """Exhibits come from a new folder, since the user's may hold the files of an earlier run."""
    if not exhibits:
        yield Path(keep) if keep else None
        return
    with TemporaryDirectory(prefix="bpelc-") as folder:
        yield Path(folder)
        if keep:
            shutil.copytree(folder, keep, dirs_exist_ok=True)


@gc_paused()
def verify(
    model: Model,
    *,
    checks: Iterable[str] = (),
    ltl: Iterable[str] = (),
    ctl: Iterable[str] = (),
    pctl: Iterable[str] = (),
    patterns: Iterable[str] = (),
    scenarios: Iterable[Sequence[File]] = (),
    predicates: Iterable[str] = (),
    engine: EngineName = "auto",
    runner: RunnerName = "auto",
    options: Options | None = None,
    fairness: bool = True,
    compositional: bool = False,
    assume: Iterable[str] = (),
    sweep: str | None = None,
    from_report: File | None = None,
    stats: bool = False,
    bitstate: bool = False,
    timeout: float = TIMEOUT,
    memory: int = MEMORY,
    refinements: int = REFINEMENTS,
    keep: File | None = None,
    exhibits: bool = False,
    jobs: int = 1,
    progress: Callable[[str], None] = lambda _: None,
) -> Job:
    """Decides the given checks and properties, or else the standard checks and the project's properties.

    `compositional` decides PCTL by assume-guarantee, with an assumption about the processes in `assume`. `sweep` is
    `NAME=FROM:TO:STEP`. With either, the default is the project's PCTL properties alone. `from_report` is a state
    space report of CPN Tools. With `stats`, the job has the sizes of the model for the checks, and with `exhibits`
    what `html` needs to show the process. Up to `jobs` properties are decided side by side.
    With `bitstate`, SPIN stores a few bits per state, and may miss some: it then finds violations and proves nothing.
    `timeout` is in seconds, and `memory` in bytes. Raises `CompileError` for a property that cannot be understood.
    """
    check_names(engine, runner)
    assumed = tuple(assume)
    only_for = "--sweep" if sweep is not None else "--compositional" if compositional or assumed else None
    wanted = _goals(model, checks, scenarios, only_for, ltl=ltl, ctl=ctl, pctl=pctl, patterns=patterns)
    deadline = time.monotonic() + timeout
    progress("compiling")
    compilation = _compilation(model, wanted, options, predicates)
    report = None if from_report is None else _saved_report(from_report, model, wanted, compilation)
    method = Method(engine, runner, refinements, fairness, assumed if compositional or assumed else None, report, jobs)
    with _kept(keep, exhibits) as folder:
        limits, table = Limits(deadline, memory, folder, bitstate), None
        if sweep is None:
            results, warnings = decide(compilation, wanted, method, limits, progress)
        else:
            table, warnings = swept(compilation, sweep, wanted, method, limits, progress)
            results = tuple(each for column in table.results.values() for each in column)
        if table and folder:
            from .reports.sweep_plot import plot

            folder.mkdir(parents=True, exist_ok=True)
            (folder / "sweep.svg").write_text(plot(table), encoding="utf-8")
        sizes = sizes_of(compilation) if stats and not table else ()
        job = Job(model.files, warnings, results, model.wires, sweep=table, sizes=sizes)
        if folder and exhibits:
            from .reports.page_data import collect_report_data

            job = replace(job, exhibits=collect_report_data(model.sources, wanted.properties, folder))
    return job


@gc_paused()
def run(
    model: Model,
    requests: Iterable[tuple[str, Any]],
    *,
    options: Options | None = None,
    timeout: float = TIMEOUT,
    memory: int = MEMORY,
) -> Job:
    """Every outcome of sending these requests, each an operation and its content as JSON data, in this order."""
    from bpelc.compiler.lowering.client import request

    from .simulation import Outcomes, explore

    sources, at = model.sources, Position(model.files[0])
    if sources.nets:
        raise fatal("not-bpel", "only a BPEL process can be sent requests", at)
    sent = [request(sources.processes, sources.wiring, operation, value) for operation, value in requests]
    if not sent:
        raise ValueError("there is no request to send")
    limits = Limits(time.monotonic() + timeout, memory)
    try:
        with time_limit(limits):
            found = explore(sources, sent, options or model.options, limits)
    except OutOfTimeError:
        found = Outcomes([], (), OUT_OF_TIME)
    notes = [("incomplete-run", f"there may be more outcomes: {found.cut_short}")] if found.cut_short else []
    notes += [("bound-met", f"only runs within the bound {bound} were explored") for bound in found.bounds]
    warnings = (Diagnostic(code, "warning", message, at) for code, message in notes)
    return Job(model.files, (*model.diagnostics, *warnings), wires=model.wires, outcomes=tuple(found.outcomes))

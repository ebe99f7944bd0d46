"""`bpelc scan`: lints and verifies all that a repository holds, and prints the findings."""

import sys
from typing import Annotated

from typer import Argument, Context

import bpelc
from bpelc.api import MEMORY, SCAN_TIMEOUT
from bpelc.batch.processes import parallel_capacity
from bpelc.reports.scan_text import scan_lines, summary_lines
from bpelc.results import Severity

from . import accepting, options
from .accepting import FINDINGS, Acceptance
from .options import PARALLEL, option
from .output.files import check_output_path, write_atomically
from .output.streams import write_failure
from .output.terminal import JobPrinter, progress_spinner, show

_Paths = Annotated[
    list[str] | None,
    Argument(metavar="PATH", help="A folder to search, or a process, descriptor or project file.  [default: .]"),
]
_FailOn = Annotated[
    Severity, option(FINDINGS, "--fail-on", None, "The least severity of a finding that gives the exit status 1.")
]
_Cache = Annotated[
    bool,
    option(PARALLEL, "--cache/--no-cache", None, "Skip each job whose files and options are the same as last time."),
]
_Jobs = Annotated[
    int | None,
    option(PARALLEL, "--jobs", "N", "Run up to N jobs at a time.  [default: the number of cores]", min=1),
]


def scan_command(
    context: Context,
    paths: _Paths = None,
    import_path: options.ImportPath = None,
    fail_on: _FailOn = "error",
    ignore: accepting.Ignore = None,
    baseline: accepting.BaselineFile = None,
    write_baseline: accepting.WriteBaseline = None,
    all_steps: accepting.AllSteps = False,
    # From here to `bounds`, the options are read from `context.params`.
    reduce: options.Reduce = "all",
    messaging: options.Messaging = None,
    partner_faults: options.PartnerFaults = None,
    bounds: options.Bounds = None,
    engine: options.Engine = "auto",
    runner: options.Runner = "auto",
    timeout: options.Timeout = SCAN_TIMEOUT,
    memory: options.Memory = MEMORY,
    jobs: _Jobs = None,
    scheduler: options.Scheduler = None,
    cache: _Cache = True,
    output_format: options.Format = "text",
    report: options.Report = None,
) -> None:
    """Find the mistakes in all the processes of a repository.

    Each project file, deployment and loose process is one job, which is linted and verified. Build output and identical
    copies are passed over, and a broken job does not stop the others.

    \b
      bpelc scan
      bpelc scan --write-baseline bpelc-baseline.json
      bpelc scan --baseline bpelc-baseline.json --format sarif > bpelc.sarif
    """
    paths = paths or ["."]
    check_output_path(report, paths, "--report")
    acceptance = Acceptance(ignore, baseline, write_baseline, paths)
    printer = JobPrinter(output_format, keep_jobs=True, diagnostics=False)
    with progress_spinner("scan") as progress:
        progress("looking for processes")
        try:
            scan = bpelc.scan(
                *paths,
                import_path=import_path or (),
                ignore=acceptance.ignore,
                fail_on=fail_on,
                overrides=options.model_overrides(context.params),
                engine=engine,
                runner=runner,
                timeout=timeout,
                memory=memory,
                jobs=jobs or parallel_capacity(memory),
                scheduler=scheduler,
                cache=cache,
                exhibits=report is not None,
            )
        except bpelc.CompileError as error:
            refused = JobPrinter(output_format)
            refused.add(bpelc.Job(tuple(paths), error.diagnostics))
            sys.exit(refused.finish())
        for number, job in enumerate(scan, 1):
            printer.add(acceptance.apply(job))
            progress(f"[{number}/{len(scan.files)}] {' '.join(scan.files[number : number + 1])}")
            if write_failure() and not (report or write_baseline):  # Nobody would see the other jobs.
                break
    if output_format == "text":
        show(scan_lines(printer.jobs, all_steps))
    show(summary_lines(printer.jobs, scan.passed_over, len(scan.unchanged)), stderr=output_format != "text")
    if report:
        write_atomically(report, bpelc.html(printer.jobs))
    acceptance.finish()
    sys.exit(printer.finish())

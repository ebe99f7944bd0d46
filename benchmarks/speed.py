"""How fast bpelc is, as tables in Markdown. Name some of: peers, compiling, loan, corpus. The default is all.

BPEL2oWFN and LoLA are run beside it if they are on the PATH, and the corpus if BPELC_SHARED is set.
"""

import json
import os
import re
import shutil
import statistics
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from families import FAMILIES, FIRST_CALLER, Family, compensation, nest, pipeline, written
from timing import Run, measured, row, table

HERE = Path(__file__).resolve().parent
BPELC = [sys.executable, "-m", "bpelc"]
PATIENCE = float(os.environ.get("BPELC_PATIENCE", 60))  # Seconds, for one tool chain on one input.
STAGES = ("read", "lower", "slice", "reduce", "abstract", "print")


@contextmanager
def member(family: Family, n: int) -> Iterator[tuple[Path, list[str]]]:
    with TemporaryDirectory() as folder:
        yield Path(folder), [each.name for each in written(family, n, Path(folder))]


def peer_chain(folder: Path, files: list[str], patience: float) -> tuple[float | None, str]:
    """Its seconds, and what there is to say. The time is None where it does not come to our verdict."""
    mode = "choreography" if files[1:] else "petrinet"
    if files[1:]:
        (folder / "caller.bpel").write_text(FIRST_CALLER, encoding="utf-8")
        files = ["caller.bpel", *files]
    inputs = [word for file in files for word in ("-i", file)]
    command = ["bpel2owfn", *inputs, "-m", mode, "-p", "deadlocktest", "-f", "lola", "--output=net"]
    runs = [measured(command, folder, patience)]
    if not runs[0].cut_short:  # Without --nolog, LoLA reports its use to a server.
        search = ["lola", "--nolog", "--formula=EF DEADLOCK", "net.lola"]
        runs.append(measured(search, folder, patience - runs[0].seconds))
    seconds, states = sum(each.seconds for each in runs), re.findall(r"(\d+) markings", runs[-1].output)
    if runs[-1].cut_short:
        return patience, f"over {patience:.0f}"
    if "result: no" not in runs[-1].output:
        return None, f"{seconds:.1f}, " + (
            "and reports a deadlock" if "result: yes" in runs[-1].output else "no answer"
        )
    return seconds, f"{seconds:.1f}, with {int(states[-1]):,} states"


def peers() -> None:
    table("To the verdict", "Family", "N", "Seconds", "States", "MB", "The peer's seconds", "Times faster")
    present = shutil.which("bpel2owfn") and shutil.which("lola")
    for family in FAMILIES:
        for n in (100, 1000):
            with member(family, n) as (folder, files):
                flags = ["--engine", "spin", "--check", "deadlock-free", "--format", "json"]
                ours = measured([*BPELC, "verify", *files, *flags], folder, PATIENCE)
                patience = max(PATIENCE, 11 * ours.seconds)  # Enough to show a factor of ten.
                theirs, told = peer_chain(folder, files, patience) if present else (None, "not found")
            result = {"verdict": "cut"} if ours.cut_short else json.loads(ours.output)["results"][0]
            states = f"{result['states']:,}" if result["verdict"] == "holds" else result["verdict"]
            ratio = f"{'over ' * (theirs == patience)}{theirs / ours.seconds:.1f}" if theirs else ""
            row(family.__name__, f"{n:,}", f"{ours.seconds:.1f}", states, ours.megabytes, told, ratio)


def compiling() -> None:
    table("Compiling to Promela", "Family", "Activities", *STAGES, "Seconds", "MB")
    for family in (*FAMILIES, nest):
        activities_per_step = 3 if family in (compensation, pipeline) else 1
        for n in (20, 200) if family is nest else (1000 // activities_per_step, 10_000 // activities_per_step):
            with member(family, n) as (folder, files):
                run = measured([sys.executable, HERE / "stages.py", *files], folder, 3 * PATIENCE)
            if run.cut_short:
                row(family.__name__, f"N = {n:,}", *[""] * len(STAGES), f"over {run.seconds:.0f}", run.megabytes)
                continue
            told = json.loads(run.output)
            stages = [told["seconds"][each] for each in STAGES]
            row(
                family.__name__, f"{told['activities']:,}", *(f"{s:.1f}" for s in (*stages, sum(stages))), run.megabytes
            )


def loan() -> None:
    table("The loan example, the median of 7", "bpelc verify", "spin -run", "Ratio")
    file = HERE.parent / "examples" / "loan" / "loan.bpel"
    with TemporaryDirectory() as name:
        folder = Path(name)
        measured([*BPELC, "--target", "promela", "-o", "loan.pml", file], folder, PATIENCE)
        commands: list[list[str | Path]] = [[*BPELC, "verify", file, "--engine", "spin"], ["spin", "-run", "loan.pml"]]
        pairs = [[measured(each, folder, PATIENCE) for each in commands] for _ in range(7)]
    if any(ours.output.count("holds") != 8 or "errors: 0" not in plain.output for ours, plain in pairs):
        sys.exit("The loan example was not verified.")
    ours, plain = (statistics.median(each.seconds for each in column) for column in zip(*pairs, strict=True))
    row(f"{ours:.2f} s", f"{plain:.2f} s", f"{ours / plain:.2f}")


def _grades(run: Run) -> Iterator[str]:
    for job in map(json.loads, run.output.splitlines()):
        open_ = any(each["verdict"] == "unknown" and each["name"] != "can-finish" for each in job["results"])
        failed = any(each["code"] == "job-failed" for each in job["diagnostics"])
        yield "crashed" if failed else "refused" if not job["results"] else "unknown" if open_ else "decided"


def corpus() -> None:
    if not os.environ.get("BPELC_SHARED"):
        print("\nBPELC_SHARED is not set, so the public corpus is left out.")
        return
    grades = ("decided", "unknown", "refused", "crashed")
    table("The public corpus", "Files", *grades, "Seconds", "MB")
    folder = Path(os.environ["BPELC_SHARED"], "corpus", "wild")
    files = [each["file"] for each in json.loads((folder / "expected.json").read_text()) if each.get("usable", True)]
    flags = ["--each", "--engine", "spin", "--timeout", "20", "--format", "json"]
    run = measured([*BPELC, "verify", *flags, *files], folder, 3600)
    counts = Counter(_grades(run))
    row(f"{len(files):,}", *(f"{counts[each]:,}" for each in grades), f"{run.seconds:.0f}", run.megabytes)


if __name__ == "__main__":
    suites = {each.__name__: each for each in (peers, compiling, loan, corpus)}
    if not set(sys.argv[1:]) <= suites.keys():
        sys.exit(__doc__)
    for suite in sys.argv[1:] or suites:
        suites[suite]()

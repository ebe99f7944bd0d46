"""Many jobs: side by side on this machine, or on a Dask cluster. One that goes wrong never stops the others."""

import os
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import replace
from inspect import signature
from pathlib import Path
from typing import Any

from bpelc.api import File, paths_of, verify
from bpelc.results import Job
from bpelc.verification.engines import check_names

from .job_spec import Order, lost_job, warm_up
from .processes import Failure, run_in_processes


def verify_each(
    files: Iterable[File | Sequence[File]],
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    import_path: Iterable[File] = (),
    overrides: Mapping[str, Any] | None = None,
    keep: File | None = None,
    **details: Any,
) -> Generator[Job, None, None]:
    """A job for each file, or each list of files, in their order. One that cannot be compiled has only diagnostics.

    Up to `jobs` run at a time, unless they go to the `scheduler` of a Dask cluster; `ConnectionError` says that it
    does not answer. `overrides` are the arguments of `Model.options_with`, and `details` those of `verify`.
    """
    if jobs < 1:
        raise ValueError("jobs must be 1 or more")
    if scheduler and keep:
        raise ValueError("a cluster's files cannot be kept")
    signature(verify).bind(None, **details)
    check_names(details.get("engine", "auto"), details.get("runner", "auto"))
    groups = ([each] if isinstance(each, str | os.PathLike) else each for each in files)
    folders = paths_of(import_path)
    orders = [Order(paths_of(group), folders, overrides or {}, details) for group in groups]
    if keep:
        kept = (Path(keep, f"{number}-{Path(each.files[0]).stem}") for number, each in enumerate(orders, 1))
        orders = [replace(each, details={**details, "keep": at}) for each, at in zip(orders, kept, strict=True)]
    if scheduler:
        from .cluster import on_cluster

        answers = on_cluster(orders, scheduler)
    else:
        if orders[jobs:]:
            warm_up()
        answers = run_in_processes((each.guarded for each in orders), jobs)
    for answer, order in zip(answers, orders, strict=True):
        yield lost_job(order, answer) if isinstance(answer, Failure) else answer

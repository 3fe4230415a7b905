"""`tvis estimate` for one file."""

import time
from typing import Any

from tvis_cli import __version__
from tvis_cli.errors import Notice
from tvis_cli.files.kernel_saving import kernel_format
from tvis_cli.files.plan_file import store_plan
from tvis_cli.files.publishing import Drafts
from tvis_cli.jobs.job import Recipe
from tvis_cli.jobs.record import record_of, save_kernel, with_warnings
from tvis_cli.jobs.runs import open_runs


def estimate_file(
    path: str, recipe: Recipe, kernel_path: str | None, plan_path: str | None
) -> tuple[dict[str, Any], tuple[Notice, ...]]:
    """Returns its JSON record, and any warnings."""
    started = time.perf_counter()
    if kernel_path:
        kernel_format(kernel_path)
    with open_runs(path, recipe) as runs, Drafts([path]) as drafts:
        for number in range(len(runs.cohorts)):
            runs.settle(number)
        warnings = runs.warnings
        if kernel_path:
            warnings += save_kernel(drafts.open(kernel_path), runs)
        if plan_path:
            store_plan(drafts.open(plan_path), runs.placed_plans)
    record = {"input": path, **record_of(runs, kernel_path)}
    record |= {"seconds": round(time.perf_counter() - started, 3), "version": __version__}
    return with_warnings(record, warnings), tuple(warnings)

"""`tvis estimate` for one file."""

import time
from typing import Any

from tvis_cli import __version__
from tvis_cli.errors import Notice
from tvis_cli.files.kernel_saving import kernel_format
from tvis_cli.files.plan_file import store_plan
from tvis_cli.files.publishing import Drafts
from tvis_cli.jobs.context import open_context
from tvis_cli.jobs.job import Recipe
from tvis_cli.jobs.record import record_of, save_kernel, with_warnings


def estimate_file(
    path: str, recipe: Recipe, kernel_path: str | None, plan_path: str | None
) -> tuple[dict[str, Any], tuple[Notice, ...]]:
    """Returns its JSON record, and any warnings."""
    started = time.perf_counter()
    if kernel_path:
        kernel_format(kernel_path)
    with open_context(path, recipe) as context, Drafts([path]) as drafts:
        for number in range(len(context.cohorts)):
            context.settle(number)
        warnings = context.warnings
        if kernel_path:
            warnings += save_kernel(drafts.open(kernel_path), context)
        if plan_path:
            store_plan(drafts.open(plan_path), context.placed_plans)
    record = {"input": path, **record_of(context, kernel_path)}
    record |= {"seconds": round(time.perf_counter() - started, 3), "version": __version__}
    return with_warnings(record, warnings), tuple(warnings)

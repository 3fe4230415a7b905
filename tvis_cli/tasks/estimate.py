"""`tvis estimate` for one file."""

import time
from typing import Any

from tvis_cli import __version__
from tvis_cli.files.kernel_file import kernel_format, write_kernel
from tvis_cli.tasks.job import Recipe
from tvis_cli.tasks.pages import open_pages


def estimate_file(
    path: str, recipe: Recipe, save_kernel: str | None
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Returns its JSON record, and any warnings."""
    started = time.perf_counter()
    if save_kernel:
        kernel_format(save_kernel)
    with open_pages(path, recipe) as pages:
        record = {"input": path, **pages.record(save_kernel)}
        if save_kernel:
            write_kernel(save_kernel, *pages.only_kernel())
    record |= {"seconds": round(time.perf_counter() - started, 3), "version": __version__}
    return record, tuple(pages.all_warnings)

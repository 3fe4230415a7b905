"""`tvis estimate` for one file."""

import time
from typing import Any

from tvis_cli import __version__
from tvis_cli.tasks.job import Recipe
from tvis_cli.tasks.pages import open_pages


def estimate_file(path: str, recipe: Recipe) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Returns its JSON record, and any warnings."""
    started = time.perf_counter()
    with open_pages(path, recipe) as pages:
        record = {"input": path, **pages.record()}
    record |= {"seconds": round(time.perf_counter() - started, 3), "version": __version__}
    return record, pages.blur.warnings

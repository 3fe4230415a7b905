"""Whoever does the pieces of one file: this process, or workers that each open it themselves."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from tvis_cli.errors import TvisError
from tvis_cli.model.plan import Plan
from tvis_cli.runtime.stages import announce, one_of
from tvis_cli.tasks.failures import failure_of
from tvis_cli.tasks.job import Recipe
from tvis_cli.tasks.runs import Runs, open_runs

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")
Work = Callable[[Runs, Shared, Item], Result]

# A task opens the file anew. For that to cost little, it gets so many voxels for each page.
_VOXELS_A_PAGE, _FEWEST_TASKS = 2000, 64


class Workers(Protocol):
    def limit_to(self, bytes_each: int) -> None:
        """From now on, no more work at once than fit in memory."""

    def map(
        self, function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any]
    ) -> Iterator[tuple[int, Any]]:
        """Gives `function(shared, item)` with the item's number, as they are done.

        An item whose worker dies is tried again. If that does not help, it raises an error.
        """


@dataclass(frozen=True)
class _Errand:
    path: str
    recipe: Recipe
    plans: dict[int, Plan]
    work: Work[Any, Any, Any]
    shared: Any


def _do(errand: _Errand, items: Sequence[Any]) -> list[Any] | TvisError:
    """On a worker."""
    try:
        with open_runs(errand.path, errand.recipe) as runs:
            runs.plans.update(errand.plans)
            return [errand.work(runs, errand.shared, item) for item in items]
    except Exception as error:
        return failure_of(errand.path, error)


@dataclass(frozen=True)
class Crew:
    runs: Runs
    path: str  # as workers see it
    workers: Workers | None

    def each(
        self, work: Work[Shared, Item, Result], shared: Shared, items: Sequence[Item], noun: str
    ) -> list[Result]:
        """In the items' order. Together they should cover about the whole file."""
        runs = self.runs
        if not self.workers:
            results = []
            for number, item in enumerate(items):
                with one_of(noun, number, len(items)):
                    results.append(work(runs, shared, item))
            return results
        rows, columns, _ = runs.picture.pages[0].shape
        most_tasks = max(rows * columns / _VOXELS_A_PAGE, _FEWEST_TASKS)
        size = math.ceil(len(items) / most_tasks)
        tasks = [items[start : start + size] for start in range(0, len(items), size or 1)]
        errand, done = _Errand(self.path, runs.recipe, runs.plans, work, shared), {}
        for number, answer in self.workers.map(_do, errand, tasks):
            if isinstance(answer, TvisError):
                raise answer
            done[number] = answer
            count = min(len(done) * size, len(items))
            announce(f"{count} of {len(items)} {noun}s done", count / len(items))
        return [result for number in sorted(done) for result in done[number]]

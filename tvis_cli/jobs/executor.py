"""Runs work on the pieces of one file, in this process or on workers that each open the file."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from tvis_cli.errors import TvisError
from tvis_cli.jobs.context import FileContext, open_context
from tvis_cli.jobs.job import Recipe, failure_of
from tvis_cli.model.plan import Plan
from tvis_cli.runtime.stages import announce, one_of

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")
Work = Callable[[FileContext, Shared, Item], Result]

# A task opens the file anew, which costs little if it has this much to do.
_VOXELS_A_PAGE = 2000
_FEWEST_TASKS = 64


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
class _Task:
    path: str
    recipe: Recipe
    plans: dict[int, Plan]
    work: Work[Any, Any, Any]
    shared: Any


def _run_on_worker(task: _Task, items: Sequence[Any]) -> list[Any] | TvisError:
    try:
        with open_context(task.path, task.recipe) as context:
            context.plans.update(task.plans)
            return [task.work(context, task.shared, item) for item in items]
    except Exception as error:
        return failure_of(task.path, error)


@dataclass(frozen=True)
class Executor:
    context: FileContext
    path: str  # as workers see it
    workers: Workers | None

    def each(
        self, work: Work[Shared, Item, Result], shared: Shared, items: Sequence[Item], noun: str
    ) -> list[Result]:
        """The results of `work`, in order. The items should cover about the whole file."""
        context = self.context
        if not self.workers:
            results = []
            for number, item in enumerate(items):
                with one_of(noun, number, len(items)):
                    results.append(work(context, shared, item))
            return results
        rows, columns, _ = context.picture.pages[0].shape
        most_tasks = max(rows * columns / _VOXELS_A_PAGE, _FEWEST_TASKS)
        size = math.ceil(len(items) / most_tasks)
        shares = [items[start : start + size] for start in range(0, len(items), size or 1)]
        task, done = _Task(self.path, context.recipe, context.plans, work, shared), {}
        for number, answer in self.workers.map(_run_on_worker, task, shares):
            if isinstance(answer, TvisError):
                raise answer
            done[number] = answer
            count = min(len(done) * size, len(items))
            announce(f"{count} of {len(items)} {noun}s done", count / len(items))
        return [result for number in sorted(done) for result in done[number]]

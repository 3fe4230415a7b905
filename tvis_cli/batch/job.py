"""One input to restore, and what came of it. Both travel between processes."""

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from tvis_cli.settings import DEFAULT_MAX_PIXELS, Settings

if TYPE_CHECKING:
    from tvis_cli.pipeline.blur import Blur


@dataclass(frozen=True)
class Target:
    """Where a picture goes. With `format` None it keeps the input's."""

    path: str
    format: str | None = None
    depth: str | None = None


@dataclass(frozen=True)
class Recipe:
    """What all jobs of a batch share."""

    blur: "Blur"
    settings: Settings
    mask: str | None = None
    normalize: str = "preserve"
    max_memory: int | None = None
    max_pixels: int = DEFAULT_MAX_PIXELS
    batch: str = field(default_factory=lambda: os.urandom(4).hex())  # marks its temporary files


@dataclass(frozen=True)
class Job:
    input: str
    target: Target
    log: str | None = None
    plot: str | None = None
    side_by_side: str | None = None

    @property
    def outputs(self) -> list[str]:
        return [path for path in (self.target.path, self.log, self.plot, self.side_by_side) if path]


@dataclass(frozen=True)
class Outcome:
    job: Job
    record: dict[str, Any] = field(default_factory=dict)  # the keys of --json
    warnings: tuple[str, ...] = ()
    error: str | None = None
    exit_code: int = 0

    @classmethod
    def failure(cls, job: Job, message: str, exit_code: int = 1) -> "Outcome":
        return cls(job, error=message, exit_code=exit_code)

"""A file's volumes that do not fit in memory, and so are read a window at a time."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.jobs.pages import Pages
from tvis_cli.jobs.parts import Part
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.plan import DraftPlan, Tiling
from tvis_cli.pipeline.decide import with_volume_blur
from tvis_cli.pipeline.memory import footprint
from tvis_cli.pipeline.tiling import blocks_of, frame_of_tile, overlaps_for, volume_tiling

_MEGABYTE = 2**20
_MEASURED_VOXELS = (2_000_000, 64_000_000)  # at a time, at least and at most
_MEASURING_BYTES = 14  # a voxel
_PLANE_BYTES = 16  # a pixel, while it is written
_PLANES_COMPARED = 9
_NARROW_SHARE = 0.6  # of the usual overlap


class Division:
    """Of one part. The same budget gives the same pixels on any number of workers."""

    def __init__(self, pages: Pages, part: Part, plan: DraftPlan, budget: int) -> None:
        self._pages, self._part, self._budget = pages, part, budget
        self._hollow = pages.hollow(part)
        self.shape, self.plan = self._hollow.shape, with_volume_blur(self._hollow, plan.reopened())
        self._wraps = plan.boundary == "periodic"
        hollow = self._hollow
        self._footprint = footprint(hollow.pixels.shape, hollow.storage, self.plan, masked=True)

    def _solving_bytes(self, tiling: Tiling) -> float:
        frame = frame_of_tile(self.shape, tiling, self.plan.kernel, self._wraps)
        return self._footprint.a_pixel * frame

    def bytes_for(self, tiling: Tiling) -> int:
        """To solve one tile, or to put one plane together."""
        writing = _PLANE_BYTES * math.prod(self.shape[1:])
        return self._footprint.fixed + int(max(self._solving_bytes(tiling), writing))

    @cached_property
    def tiling(self) -> Tiling:
        """A plan keeps its tiles for a volume of its own size, so long as they fit."""
        plan = self.plan
        is_own = plan.fingerprint and plan.fingerprint.shape == self._hollow.pixels.shape
        for kept in (plan.tiling if is_own else None, Tiling()):
            if kept and self.bytes_for(kept) <= self._budget:
                return kept
        most = self._footprint.pixels_within(self._budget)
        return volume_tiling(self.shape, plan.kernel, most, self._wraps)

    def warnings(self, tiling: Tiling) -> list[Notice]:
        if (needed := self.bytes_for(tiling)) > self._budget:
            return [
                Notice(
                    "over-budget",
                    f"it needs {needed // _MEGABYTE} MB even in tiles, which is more than allowed",
                )
            ]
        if tiling.down * tiling.across > 1 and (
            tiling.overlap < _NARROW_SHARE * overlaps_for(self.plan.kernel)[1]
        ):
            return [
                Notice(
                    "tile-seams", "its tiles overlap little, so seams may show; raise --max-memory"
                )
            ]
        return []

    def blocks(self, tiling: Tiling) -> list[Window]:
        """To measure it in. They follow from the tiles, so that a plan repeats its pixels."""
        most = self._solving_bytes(tiling) / (
            self._hollow.storage.dtype.itemsize + _MEASURING_BYTES
        )
        return blocks_of(self.shape, self.plan.kernel, np.clip(most, *_MEASURED_VOXELS))

    def fullest(self, windows: Sequence[Window]) -> int:
        """Which of them has most in it, by a few planes."""
        if len(windows) == 1:
            return 0
        spreads = np.zeros(len(windows))
        for depth in np.unique(np.linspace(0, self.shape[0] - 1, _PLANES_COMPARED).astype(int)):
            plane = self._pages.plane(self._part, depth)
            for number, (deep, *across) in enumerate(windows):
                if deep.start <= depth < deep.stop:
                    values = plane[tuple(across)]
                    values = values[np.isfinite(values)]
                    spread = values.std(dtype=float) if values.size else 0
                    spreads[number] = max(spreads[number], spread)
        return int(spreads.argmax())


def for_window(plan: DraftPlan, source: Sequence[slice | Array]) -> DraftPlan:
    """To be solved whole. A tile of a periodic volume is not periodic itself."""
    mask = plan.mask
    if mask is not None:
        for axis, side in enumerate(source[-mask.ndim :]):
            mask = mask.take(np.arange(mask.shape[axis])[side].ravel(), axis)
    tiling = Tiling(overlap=(plan.tiling or Tiling()).overlap)
    return plan.reopened(mask=mask, tiling=tiling, boundary="open")

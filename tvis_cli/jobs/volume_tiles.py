"""A volume that does not fit in memory, and so is read and solved a tile at a time."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.jobs.pages import Pages, spread_of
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


class TiledVolume:
    """The tiles of one volume. The same budget gives the same pixels on any number of workers."""

    def __init__(self, pages: Pages, part: Part, plan: DraftPlan, budget: int) -> None:
        self._pages, self._part, self._budget = pages, part, budget
        self._header = pages.header_only(part)
        self.shape, self.plan = self._header.shape, with_volume_blur(self._header, plan.reopened())
        self._wraps = plan.boundary == "periodic"
        shape, storage = self._header.pixels.shape, self._header.storage
        self._footprint = footprint(shape, storage, self.plan, masked=True)

    def _solving_bytes(self, tiling: Tiling) -> float:
        frame = frame_of_tile(self.shape, tiling, self.plan.kernel, self._wraps)
        return self._footprint.a_pixel * frame

    def bytes_for(self, tiling: Tiling) -> int:
        """The memory that it takes to solve one tile, or to put one plane together."""
        writing = _PLANE_BYTES * math.prod(self.shape[1:])
        return self._footprint.fixed + int(max(self._solving_bytes(tiling), writing))

    @cached_property
    def tiling(self) -> Tiling:
        """A plan keeps its tiles for a volume of its own size, so long as they fit."""
        plan = self.plan
        is_own = plan.fingerprint and plan.fingerprint.shape == self._header.pixels.shape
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
        """The windows to measure it in. They follow from the tiles, so that a plan repeats."""
        most = self._solving_bytes(tiling) / (
            self._header.storage.dtype.itemsize + _MEASURING_BYTES
        )
        return blocks_of(self.shape, self.plan.kernel, np.clip(most, *_MEASURED_VOXELS))

    def fullest(self, windows: Sequence[Window]) -> int:
        """The number of the window with most contrast, judged by a few planes."""
        if len(windows) == 1:
            return 0
        spreads = np.zeros(len(windows))
        for depth in np.unique(np.linspace(0, self.shape[0] - 1, _PLANES_COMPARED).astype(int)):
            plane = self._pages.plane(self._part, depth)
            for number, (deep, *across) in enumerate(windows):
                if deep.start <= depth < deep.stop:
                    spreads[number] = max(spreads[number], spread_of(plane[tuple(across)]))
        return int(spreads.argmax())


def for_window(plan: DraftPlan, source: Sequence[slice | Array]) -> DraftPlan:
    """The plan for one window of a volume, which is solved whole and is never periodic."""
    mask = plan.mask
    if mask is not None:
        for axis, side in enumerate(source[-mask.ndim :]):
            mask = mask.take(np.arange(mask.shape[axis])[side].ravel(), axis)
    tiling = Tiling(overlap=(plan.tiling or Tiling()).overlap)
    return plan.reopened(mask=mask, tiling=tiling, boundary="open")

"""Draw the winning kernel finely, on all the regions that agree with it."""

import numpy as np

from tvis_cli.estimate.blur.patch import Patch
from tvis_cli.estimate.blur.posterior import Model
from tvis_cli.estimate.blur.shake import cartoon
from tvis_cli.estimate.blur.shake.descent import (
    PATCH_SIDE,
    POOL,
    SETTLE,
    TELLING_EXTENT,
    Regions,
    Stage,
)
from tvis_cli.estimate.blur.shake.fitting import Schedule, improved
from tvis_cli.estimate.blur.shapes import UNCHANGED, extent, fitted, is_same_path, path_likeness
from tvis_cli.runtime.threads import run_all

_SIDE = 400
_FINEST_EXTENT = 110  # a kernel that would pass this has no more to tell at a finer level
# A camera's noise is coarser than it measures, and with a lower floor it would draw a spike.
_POLISH = Schedule(model=Model(error=0.8, floor=0.4, commits=True), is_near=True)
_ROOM_FOR_TAILS = 7


def _patches(regions: Regions, level: int, as_light: bool) -> list[Patch]:
    """At least two where there is room, for two cores."""
    if len(regions) > 1:
        return [region.patch(level, _SIDE, as_light) for region in regions[:POOL]]
    patch = regions[0].patch(level, round(_SIDE * 2**0.5), as_light)
    return patch.halves() if patch.values.size > PATCH_SIDE**2 else [patch]


def _finer(regions: Regions, stage: Stage, schedule: Schedule) -> Stage:
    level = stage.level - 1
    patches = _patches(regions, level, stage.as_light)
    return Stage(level, improved(patches, stage.with_room(level), schedule), stage.as_light)


def holds_apart(regions: Regions, stage: Stage) -> bool:
    """Whether each of two parts of the picture, given the path with even light, draws it again."""
    evened = Stage(stage.level, np.sqrt(stage.kernel)).with_room(stage.level)
    patches = _patches(regions, stage.level, stage.as_light)[:2]
    refitted = run_all(lambda patch: improved([patch], evened, SETTLE), patches)
    return len(patches) > 1 and all(path_likeness(k, stage.kernel) > UNCHANGED for k in refitted)


def polished(regions: Regions, stage: Stage) -> Stage:
    while stage.level > 1 and 2 * extent(stage.kernel) <= _FINEST_EXTENT:
        stage = _finer(regions, stage, SETTLE)
    stage = _finer(regions, stage, _POLISH)
    if extent(stage.kernel) > TELLING_EXTENT:
        return stage
    # If the cartoon draws another path, lamps or a camera's curve have misled it.
    patch = regions[0].patch(stage.level, _SIDE)
    drawn = cartoon.improved(patch, fitted(stage.kernel, _ROOM_FOR_TAILS))
    return Stage(stage.level, drawn) if is_same_path(drawn, stage.kernel) else stage

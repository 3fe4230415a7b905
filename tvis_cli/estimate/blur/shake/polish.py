"""Draw the winning kernel finely, on all the regions that agree with it."""

from functools import partial

from tvis_cli.estimate.blur.patch import Patch
from tvis_cli.estimate.blur.posterior import Model, negative_log_likelihoods
from tvis_cli.estimate.blur.shake import cartoon, through_curve
from tvis_cli.estimate.blur.shake.descent import (
    PATCH_SIDE,
    POOL,
    RELIABLE_EXTENT,
    SETTLE,
    Regions,
    Stage,
)
from tvis_cli.estimate.blur.shake.fitting import Schedule, improved
from tvis_cli.estimate.blur.shapes import centred, extent, fitted, is_same_path
from tvis_cli.estimate.camera.curve import sample_at
from tvis_cli.model.arrays import Array
from tvis_cli.model.curve import Curve
from tvis_cli.model.planes import Planes
from tvis_cli.runtime.threads import run_all

_SIDE = 400
_FINEST_EXTENT = 110  # a kernel that would pass this has no more to tell at a finer level
# A camera's noise is coarser than it measures, and with a lower floor it would draw a spike.
_POLISH = Schedule(model=Model(error=0.8, floor=0.4, commits=True), is_near=True)
_ROOM_FOR_TAILS = 7
_MAX_LOSS = 0.03  # in the score, for a kernel that is redrawn
_KERNELS_A_SIDE = 5  # at least, of a crop that is restored through a curve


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


class Polish:
    """`kernel` is fit to be judged. The last step waits until the camera's curve is known."""

    def __init__(self, regions: Regions, stage: Stage) -> None:
        while stage.level > 1 and 2 * extent(stage.kernel) <= _FINEST_EXTENT:
            stage = _finer(regions, stage, SETTLE)
        self._regions, self._coarser = regions, stage
        self._stage = _finer(regions, stage, _POLISH)
        self.kernel = centred(self._stage.at(0))

    def _by_cartoon(self) -> Array:
        level, kernel, _ = self._stage
        if extent(kernel) > RELIABLE_EXTENT:
            return self.kernel
        patch = self._regions[0].patch(level, _SIDE)
        drawn = cartoon.improved(patch, fitted(kernel, _ROOM_FOR_TAILS))
        # If it draws another path, lamps have misled it.
        return centred(Stage(level, drawn).at(0)) if is_same_path(drawn, kernel) else self.kernel

    def _through(self, curve: Curve, planes: Planes) -> Array:
        stage = self._stage
        if not stage.as_light:
            stage = _finer(self._regions, self._coarser._replace(as_light=True), _POLISH)
        kernel = stage.at(0)
        side = max(_SIDE, _KERNELS_A_SIDE * extent(kernel))
        samples = [sample_at(planes, region.most_informative(side)) for region in self._regions[:2]]
        drawn = through_curve.improved(samples, kernel, curve)
        # A scene of long lines can draw them into the kernel.
        patch = self._regions[0].patch(0, side, as_light=True)
        before, after = run_all(partial(negative_log_likelihoods, patch), (kernel, drawn))
        return centred(kernel if after.mean() > before.mean() + _MAX_LOSS else drawn)

    def finished(self, planes: Planes, curve: Curve | None) -> Array:
        return self._through(curve, planes) if curve else self._by_cartoon()

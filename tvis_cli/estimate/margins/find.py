"""Set aside what is in the frame but is not picture."""

import numpy as np

from tvis_cli.estimate.margins.borders import abruptness_of_border, find_borders
from tvis_cli.estimate.margins.marks import find_marks
from tvis_cli.model.arrays import Array, checksum
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.observation import Observation
from tvis_cli.model.planes import HOT_PIXELS
from tvis_cli.model.spec import BlurSpec

_BORDER = "a border"
# A border with less than this share outside the empty pixels is only those pixels, found again.
_STRAY_BORDER = 0.05
# While the blur is unknown, marks are those that even this mild one could not have left.
_MILD_BLUR = BlurSpec("gaussian", (1.5,))


def _union(*masks: Array | None) -> Array | None:
    present = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(present) if len(present) > 1 else next(iter(present), None)


def _of_picture(
    observation: Observation, kernel: Array | None, mask: Array | None, keeps_marks: bool
) -> dict[str, Array | None]:
    pixels, absent = observation.pixels, observation.absent
    absent = None if absent is None or absent.all() else absent
    abruptness = abruptness_of_border(kernel)
    borders = observation.once((_BORDER, abruptness), lambda: find_borders(pixels, abruptness))
    found = {"pixels that the file marks as empty": absent, _BORDER: borders}
    if absent is not None and borders is not None:
        beyond = borders & ~absent
        if np.count_nonzero(beyond) < _STRAY_BORDER * np.count_nonzero(borders):
            found[_BORDER] = None  # the file's own account is exact
    if keeps_marks:
        assumed = draw_kernel(_MILD_BLUR) if kernel is None else kernel
        ignored = _union(*found.values(), mask)
        key = (find_marks, assumed.shape, checksum(assumed), checksum(ignored), kernel is None)
        if marks := observation.once(
            key, lambda: find_marks(pixels, assumed, ignored, kernel is None)
        ):
            found |= {"a caption": marks.lettering, HOT_PIXELS: marks.specks}
    return found


def _of_volume(voxels: Array) -> dict[str, Array | None]:
    from tvis_cli.estimate.volume.blanks import blank_regions

    found = {"empty voxels": blank_regions(voxels[..., 0])}
    borders = find_borders(np.fmax.reduce(voxels), abruptness_of_border(None))
    if borders is None or any((plane[borders] != voxels[0][borders]).any() for plane in voxels):
        return found
    borders, empty = np.broadcast_to(borders, voxels.shape[:-1]), found["empty voxels"]
    return {_BORDER: borders, "empty voxels": None if empty is None else empty & ~borders}


def find_margins(
    observation: Observation, kernel: Array | None, mask: Array | None, keeps_marks: bool
) -> tuple[Array | None, tuple[str, ...]]:
    """Their pixels, and their kinds. `kernel` is None while the blur is still to be found."""
    if observation.is_volume:
        found = _of_volume(observation.pixels)
    else:
        found = _of_picture(observation, kernel, mask, keeps_marks)
    kinds = {}
    for kind, pixels in found.items():
        # What the user masks is to be filled in.
        pixels = pixels if pixels is None or mask is None else pixels & ~mask
        if pixels is not None and pixels.any():
            kinds[kind] = pixels
    everything = _union(*kinds.values())
    if everything is None or (everything if mask is None else everything | mask).all():
        return None, ()
    return everything, tuple(kinds)

"""Set aside what is in the frame but is not picture."""

from dataclasses import replace

import numpy as np

from tvis_cli.estimate.margins.borders import find_borders
from tvis_cli.estimate.margins.marks import find_marks
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.spec import BlurSpec
from tvis_cli.pipeline.canvas import Canvas, Margins

HOT_PIXELS = "hot pixels"
_BORDER = "a border"
# A border with less than this share outside the empty pixels is only those pixels, found again.
_STRAY_BORDER = 0.05
# While the blur is unknown, marks are those that even this mild one could not have left.
_MILD_BLUR = BlurSpec("gaussian", (1.5,))


def _union(*masks: Array | None) -> Array | None:
    present = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(present) if len(present) > 1 else next(iter(present), None)


def _found(canvas: Canvas, kernel: Array | None) -> dict[str, Array | None]:
    absent = None if canvas.absent is None or canvas.absent.all() else canvas.absent
    borders = find_borders(canvas.pixels, kernel)
    found = {"pixels that the file marks as empty": absent, _BORDER: borders}
    if absent is not None and borders is not None:
        beyond = borders & ~absent
        if np.count_nonzero(beyond) < _STRAY_BORDER * np.count_nonzero(borders):
            found[_BORDER] = None  # the file's own account is exact
    if canvas.settings.noise != "impulse":  # which fills specks in
        kernel = draw_kernel(_MILD_BLUR) if kernel is None else kernel
        if marks := find_marks(canvas.pixels, kernel, _union(*found.values(), canvas.mask)):
            found |= {"a caption": marks.lettering, HOT_PIXELS: marks.specks}
    return found


def _of_volume(canvas: Canvas) -> dict[str, Array | None]:
    """Only a border that runs through every plane."""
    borders = find_borders(np.fmax.reduce(canvas.pixels), None)
    if borders is None or any(
        (plane[borders] != canvas.pixels[0][borders]).any() for plane in canvas.pixels
    ):
        return {}
    return {_BORDER: np.broadcast_to(borders, canvas.shape)}


def with_margins(canvas: Canvas, kernel: Array | None) -> Canvas:
    """`kernel` is None while the blur is still to be found."""
    settings = canvas.settings
    changes_nothing = kernel is not None and kernel.size == 1 and settings.given_lambdas == (0,)
    if settings.margins == "restore" or changes_nothing or canvas.margins:
        return canvas
    kinds = {}
    for kind, mask in (_of_volume(canvas) if canvas.is_volume else _found(canvas, kernel)).items():
        # What the user masks is to be filled in.
        mask = mask if mask is None or canvas.mask is None else mask & ~canvas.mask
        if mask is not None and mask.any():
            kinds[kind] = mask
    everything = _union(*kinds.values())
    if everything is None or _union(everything, canvas.mask).all():  # type: ignore[union-attr]
        return replace(canvas, margins=Margins(pixels=None, kinds=()))
    return replace(canvas, margins=Margins(pixels=everything, kinds=tuple(kinds)))

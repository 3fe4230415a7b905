"""From the solver's answer to the picture: flux, the input's units, blank regions and margins."""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.colour import to_encoded
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.plan import Plan, floor_for
from tvis_cli.pipeline.solve import Solved
from tvis_cli.runtime.threads import bands

# A hole this wide is a region without data, such as a mosaic's edge: filling it would invent sky.
_WIDEST_FILLED_HOLE = 16


def _keep_flux(canvas: Canvas, index: int, restored: Array, floor: float) -> None:
    """TV takes a share of the photons. Scaling them back keeps photometry true."""
    counted = found = 0.0
    for band in bands(*canvas.shape):
        observed = canvas.plane((band,), index)
        known = ~np.isnan(observed)
        counted += float((observed - floor).sum(where=known, dtype=float))
        found += float((restored[band] - floor).sum(where=known, dtype=float))
    if counted > 0 and found > 0:
        restored -= floor
        restored *= counted / found
        restored += floor


def _keep_blank_regions(stored: Array, restored: Array) -> None:
    blank = ~np.isfinite(stored)
    if blank.any():
        from scipy import ndimage

        side = [min(_WIDEST_FILLED_HOLE + 1, length) for length in blank.shape]
        wide = blank & ndimage.maximum_filter(ndimage.minimum_filter(blank, side), side)
        restored[wide] = stored[wide]


def finished(canvas: Canvas, plan: Plan, solution: Solved) -> Array:
    """The solution's array is used up."""
    settings, light = canvas.settings, solution.light
    if light is None:
        image = canvas.pixels.astype(canvas.working_dtype)
        return np.maximum(image, 0) if settings.nonnegative else image
    for index, plane in enumerate(plan.planes):
        restored, floor = light[..., index], floor_for(canvas, plane)
        if floor is not None:
            # Light leaves a volume, so its total is not the input's.
            if settings.noise == "poisson" and not (
                settings.clipped or solution.unclipped or canvas.skies or canvas.is_volume
            ):
                _keep_flux(canvas, index, restored, floor)
            np.maximum(restored, floor, out=restored)  # exactly, whatever was rounded
    if settings.linear:
        for band in bands(*canvas.shape):
            light[band] = to_encoded(light[band])
    light *= canvas.scale.unit
    if canvas.storage.is_float:
        for index in range(canvas.plane_count):
            _keep_blank_regions(canvas.pixels[..., index], light[..., index])
    if canvas.kept is not None:
        np.copyto(light, canvas.pixels, where=canvas.kept[..., None])
    return light

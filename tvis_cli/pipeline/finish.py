"""From the solver's answer to the picture: flux, the input's units, blank regions and margins."""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.curve import to_encoded
from tvis_cli.model.plan import Plan
from tvis_cli.model.planes import Planes
from tvis_cli.model.posing import least_value
from tvis_cli.runtime.threads import bands


def _keep_flux(planes: Planes, index: int, restored: Array, floor: float) -> None:
    """TV takes a share of the photons. Scaling them back keeps photometry true."""
    counted = found = 0.0
    for band in bands(*planes.shape):
        observed = planes.plane((band,), index)
        known = ~np.isnan(observed)
        counted += float((observed - floor).sum(where=known, dtype=float))
        found += float((restored[band] - floor).sum(where=known, dtype=float))
    if counted > 0 and found > 0:
        restored -= floor
        restored *= counted / found
        restored += floor


def _keep_blank_regions(stored: Array, restored: Array, widest_hole: int) -> None:
    """Wide holes were never covered, nor were those at a side of the frame, but for lone pixels."""
    blank = ~np.isfinite(stored)
    if blank.any():
        from scipy import ndimage

        side = [min(widest_hole + 1, length) for length in blank.shape]
        wide = ndimage.grey_opening(blank, side)
        square = np.ones((1,) * (blank.ndim - 2) + (3, 3))
        at_side = blank & (ndimage.correlate(blank.view(np.uint8), square, mode="constant") > 1)
        at_side[..., 1:-1, 1:-1] = False
        uncovered = blank & (wide | ndimage.binary_propagation(at_side, mask=blank))
        restored[uncovered] = stored[uncovered]


def _gather_burnt_stars(planes: Planes, index: int, restored: Array, widest: float) -> None:
    """Nothing shows how light lies within a plateau, and the solver leaves it in a ring.

    The same values are put in order, with the brightest deepest inside.
    """
    from scipy import ndimage

    labels, _ = ndimage.label(planes.saturated(planes.pixels[..., index]))
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        plateau = labels[box] == label
        if 2 < min(plateau.shape) <= max(plateau.shape) <= widest:
            depth = ndimage.distance_transform_edt(np.pad(plateau, 1))
            order = np.argsort(
                ndimage.gaussian_filter(depth, 1)[1:-1, 1:-1][plateau], kind="stable"
            )
            rows, columns = (at[order] for at in np.nonzero(plateau))
            restored[box][rows, columns] = np.sort(restored[box][plateau])


def finished(planes: Planes, plan: Plan, light: Array) -> Array:
    """`light` has the input's channels on the scale of lambda, and is used up."""
    camera, survey, observation = plan.camera, planes.survey, planes.observation
    for index in range(planes.count):
        restored, floor = light[..., index], least_value(planes, plan, index)
        if plan.reference_depth and plan.voxel:
            focal_share = float(plan.kernel[len(plan.kernel) // 2].sum())
            dark = max(survey.darkness[index], -np.inf if floor is None else floor)
            restored -= dark
            restored *= focal_share * plan.reference_depth / plan.voxel.z
            restored += dark
        if floor is not None:
            if plan.treatment.keep_flux:
                _keep_flux(planes, index, restored, floor)
            np.maximum(restored, floor, out=restored)  # exactly, whatever was rounded
        if widest_star := plan.treatment.widest_burnt_star:
            _gather_burnt_stars(planes, index, restored, widest_star)
    if camera.linear:
        for band in bands(*planes.shape):
            light[band] = to_encoded(light[band])
    light *= observation.scale.unit
    if observation.storage.is_float:
        for index in range(planes.count):
            stored, widest_hole = planes.pixels[..., index], plan.treatment.widest_hole or 0
            _keep_blank_regions(stored, light[..., index], widest_hole)
    if survey.margins is not None:
        np.copyto(light, planes.pixels, where=survey.margins[..., None])
    return light

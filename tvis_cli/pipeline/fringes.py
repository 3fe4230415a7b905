"""Where red, green and blue are solved apart, their unlike errors make coloured fringes."""

from collections.abc import Sequence

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import full_width
from tvis_cli.model.plan import Plan
from tvis_cli.model.planes import OPPONENT, Planes
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import normalised
from tvis_cli.pipeline.tiles import Tile, tiles_of
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.methods import solve_briefly

_LAMBDA_FACTOR = 15  # over the channels' own, since deblurring has amplified the errors
_STEPS = 6
_COLOUR_SIGMA = 0.6  # of the blur's FWHM: finer colour is not known
_FAINTEST_POINT = 4  # times the usual power, from which a point has a colour of its own


def add_to_channels(image: Array, plane: Array, weights: Array) -> None:
    def work(band: slice) -> None:
        for channel in np.flatnonzero(weights):
            image[band, ..., channel] += plane[band] * float(weights[channel])

    run_all(work, bands(len(plane), plane[0].size))


def _denoise_colours(planes: Planes, plan: Plan, tiles: Sequence[Tile], image: Array) -> None:
    """Denoise the two colour differences of `image`, in place."""
    margins, lam = planes.survey.margins, _LAMBDA_FACTOR * float(np.mean(plan.lams))
    for tile in tiles if lam else ():
        if margins is not None and margins[tile.core].all():
            continue
        for weights in OPPONENT[1:]:
            colour = np.einsum("ijc,c", image[tile.source], weights.astype(image.dtype))
            problem, units = normalised(Problem(observed=colour, kernel=np.ones((1, 1)), lam=lam))
            calm = units.restored(solve_briefly(problem, _STEPS).picture, image.dtype)
            add_to_channels(image[tile.core], (calm - colour)[tile.keep], weights)


def _share_sharpness(plan: Plan, tiles: Sequence[Tile], image: Array) -> None:
    """The colour in best focus comes out sharpest, and would tint the core of every star.

    So each point gets the brightness's shape in all colours, and keeps its light in each.
    """
    from scipy import ndimage

    sigma = _COLOUR_SIGMA * full_width(plan.kernel)

    def smoothed(plane: Array, factor: float = 1) -> Array:
        return np.asarray(ndimage.gaussian_filter(plane, factor * sigma))

    def points(plane: Array) -> Array:
        return smoothed(plane) - smoothed(plane, 3)

    for tile in tiles:
        brightness, *colours = np.einsum(
            "pc,ijc->pij", OPPONENT.astype(image.dtype), image[tile.source]
        )
        bright = points(brightness)
        power = smoothed(bright**2)
        power += _FAINTEST_POINT * np.median(power) + np.finfo(image.dtype).tiny
        sharp = brightness - smoothed(brightness, 3)
        for weights, colour in zip(OPPONENT[1:], colours, strict=True):
            tinted = sharp * smoothed(bright * points(colour)) / power
            shared = tinted + smoothed(colour - tinted)
            add_to_channels(image[tile.core], (shared - colour)[tile.keep], weights)


def calm_fringes(planes: Planes, plan: Plan, image: Array) -> None:
    if not plan.camera.curve:
        _share_sharpness(plan, tiles_of(planes, plan), image)
    elif not (plan.has_alike_colours and any(plan.strengths)):  # the second stage has done it
        _denoise_colours(planes, plan, tiles_of(planes, plan), image)

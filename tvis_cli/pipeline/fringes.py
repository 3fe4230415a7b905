"""Through a curve, red, green and blue are solved apart, and their errors make coloured fringes."""

from collections.abc import Sequence

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.colour import OPPONENT
from tvis_cli.model.plan import Plan
from tvis_cli.model.planes import Planes
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import normalised
from tvis_cli.pipeline.tiles import Tile
from tvis_cli.runtime.threads import bands, run_all
from tvis_cli.solvers.methods import solver_for
from tvis_cli.solvers.outcome import Controls, unreported

_LAMBDA_FACTOR = 15  # over the channels' own, since deblurring has amplified the errors
_STEPS = Controls(tol=0, max_iter=6)


def add_to_channels(image: Array, plane: Array, weights: Array) -> None:
    def work(band: slice) -> None:
        for channel in np.flatnonzero(weights):
            image[band, ..., channel] += plane[band] * float(weights[channel])

    run_all(work, bands(len(plane), plane[0].size))


def calm_colours(planes: Planes, plan: Plan, tiles: Sequence[Tile], image: Array) -> None:
    """Denoise the two colour differences of `image`, in place."""
    margins, lam = planes.survey.margins, _LAMBDA_FACTOR * float(np.mean(plan.lams))
    for tile in tiles if lam else ():
        if margins is not None and margins[tile.core].all():
            continue
        for weights in OPPONENT[1:]:
            colour = np.einsum("ijc,c", image[tile.source], weights.astype(image.dtype))
            problem, units = normalised(Problem(observed=colour, kernel=np.ones((1, 1)), lam=lam))
            calm = units.restored(
                solver_for("split")(problem, _STEPS, unreported).picture, image.dtype
            )
            add_to_channels(image[tile.core], (calm - colour)[tile.keep], weights)

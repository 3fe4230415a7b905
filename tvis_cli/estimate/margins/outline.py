"""A caption's exact outline: the pixels about it that no blurred scene explains.

One faint corner of a letter that stays in the fit is enough to ring.
"""

import numpy as np

from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import normalised
from tvis_cli.solvers.methods import solve_briefly

_REACH = 4  # in pixels, within which strokes belong to one line
_LETTERS_BEYOND = 3  # how far past a line more letters are looked for, in its heights
_ROBUST_LAMBDA = 0.15
_STEPS = 60
_ROUNDS = 2
_MIN_STROKE_SIGMAS = 5.0  # of the residual, for a pixel that is surely no picture
_MIN_SIGMAS_BESIDE_STROKE = 2.5


def _misfit(plane: Array, kernel: Array, missing: Array) -> Array:
    """In standard deviations, under a fit that outliers do not pull."""
    missing = missing | ~np.isfinite(plane)
    problem = Problem(
        observed=plane.astype(float),
        kernel=kernel,
        lam=_ROBUST_LAMBDA,
        noise="impulse",
        missing=missing,
    )
    problem, units = normalised(problem)
    solution = solve_briefly(problem, _STEPS)
    errors = np.abs(units.of(plane.astype(float)) - solution.frame.blur(solution.estimate))
    return np.asarray(errors / (np.quantile(errors[~missing], 0.68) + 1e-3))


def _widened(window: Window, down: int, across: int) -> Window:
    rows, columns = window
    return (
        slice(max(rows.start - down, 0), rows.stop + down),
        slice(max(columns.start - across, 0), columns.stop + across),
    )


def outlined(pixels: Array, kernel: Array, strokes: Array, ignored: Array | None) -> Array:
    """`strokes` is a rough mask of the lettering in (rows, columns, channels)."""
    from scipy import ndimage

    lines, _ = ndimage.label(ndimage.maximum_filter(strokes, 4 * _REACH + 1))
    exact = np.zeros_like(strokes)
    for line in ndimage.find_objects(lines):
        height, width = strokes[line].shape
        beyond = _LETTERS_BEYOND * min(height, width)
        zone = _widened(line, *((0, beyond) if width > height else (beyond, 0)))
        window = _widened(zone, *kernel.shape)
        searched = np.zeros_like(strokes)
        searched[zone] = True
        found, others = strokes[window], False if ignored is None else ignored[window]
        for _ in range(_ROUNDS):
            if (found | others).mean() > 0.9:
                break
            planes = np.moveaxis(pixels[window], 2, 0)
            misfit = np.max([_misfit(plane, kernel, found | others) for plane in planes], axis=0)
            sure = searched[window] & (misfit > _MIN_STROKE_SIGMAS)
            found = sure | (ndimage.maximum_filter(sure, 3) & (misfit > _MIN_SIGMAS_BESIDE_STROKE))
        exact[window] |= found
    return exact

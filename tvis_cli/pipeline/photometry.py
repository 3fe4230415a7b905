"""Give each source, and the sky, the light that the second-order penalty and the floor moved."""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.problem import Problem
from tvis_cli.model.sky import RIPPLES, SKY_SMOOTHING, Sky, binned, unbinned
from tvis_cli.solvers.methods import Solution

# Lengths are in the sky's cells, which are about as wide as a star.
_ROUNDS = 2
_SMOOTH_APERTURE = 1.3  # a Gaussian's sigma
_MAX_CHANGE = 0.4  # of a source's light, in one round
_DETECTION_SMOOTHING = 0.5
_DETECTION_LEVEL = 2.2  # in a cell's noise, which is 3.5 deviations after that smoothing
_MAX_POINT_AREA = 16
_MAX_FAINT_LIGHT = 80  # in a cell's noise. The fit measures a brighter point better than a sum
_POINT_APERTURE = 1.5  # beyond the cells in which a point is detected
_POINT_SURROUNDINGS = 4.5
_LOCAL_SKY_SMOOTHING = 3.0


class _Photometry:
    """Corrects a solution's estimate in place, by what its blur lacks of the data."""

    def __init__(self, problem: Problem, solution: Solution, sky: Sky) -> None:
        self._problem, self._cell = problem, sky.cell
        self._frame, self._estimate = solution.frame, solution.estimate
        self._skipped = [(start % sky.cell, 0) for start in sky.corner]  # so that tiles share cells
        sides = zip(self._frame.shape, self._frame.picture, self._skipped, strict=True)
        self._pixels = [np.arange(length) - side.start + gap for length, side, (gap, _) in sides]

    def _binned(self, values: Array) -> Array:
        return binned(np.pad(values, self._skipped, constant_values=np.nan), self._cell)

    def _in_cells(self, values: Array) -> Array:
        for untrusted in (self._problem.missing, self._problem.clipped):
            if untrusted is not None:
                values[untrusted] = 0
        return self._binned(values)

    def _in_pixels(self, cells: Array) -> Array:
        return unbinned(cells.astype(np.float32), self._cell, self._pixels)

    def _residual(self) -> Array:
        return self._in_cells(self._problem.observed - self._frame.blur(self._estimate))

    def rescale_smoothly(self, noise: float) -> None:
        """For light of any shape. What does not stand clear of the noise is left as it is."""
        from scipy.ndimage import gaussian_filter

        sky = self._frame.spread(self._problem.dark)
        for _ in range(_ROUNDS):
            sources = np.maximum(self._estimate - sky, 0)
            lack = gaussian_filter(self._residual(), _SMOOTH_APERTURE)
            held = gaussian_filter(self._in_cells(self._frame.blur(sources)), _SMOOTH_APERTURE)
            gain = lack * held / (held**2 + noise**2 + 1e-20)
            self._estimate += sources * self._in_pixels(gain.clip(-_MAX_CHANGE, _MAX_CHANGE))
        # Under a blur, the residual's finer parts would need sharpening first.
        width = SKY_SMOOTHING if self._problem.kernel.size > 1 else _LOCAL_SKY_SMOOTHING
        self._estimate += self._in_pixels(gaussian_filter(self._residual(), width))

    def measure_points(self, level: Array, noise: float) -> None:
        """Aperture photometry of each faint point against a level sky.

        The penalty widens a faint point, and the fit then makes it too bright and digs a moat.
        """
        from scipy import ndimage

        excess = self._estimate - level
        cells = self._binned(excess[self._frame.picture])
        cells = ndimage.gaussian_filter(cells, _DETECTION_SMOOTHING)
        labels, _ = ndimage.label(np.abs(cells) > _DETECTION_LEVEL * noise)
        areas, sums = (np.bincount(labels.ravel(), weights) for weights in (None, cells.ravel()))
        is_point = (areas <= _MAX_POINT_AREA) & (sums > 0) & (sums < _MAX_FAINT_LIGHT * noise)
        is_point[0] = False
        if not is_point.any():
            return
        distances, nearest = ndimage.distance_transform_edt(labels == 0, return_indices=True)
        owners = labels[tuple(nearest)]
        distances[~is_point[owners]] = np.inf
        in_aperture = distances <= _POINT_APERTURE
        around = self._in_pixels(distances <= _POINT_SURROUNDINGS)
        points = np.minimum(2 * self._in_pixels(distances == 0), around) * np.maximum(excess, 0)
        self._estimate += points - around * excess

        def summed(values: Array) -> Array:
            return np.bincount(owners[in_aperture], values[in_aperture], len(areas))[owners]

        clear = ndimage.gaussian_filter(1.0 - in_aperture, _LOCAL_SKY_SMOOTHING) + 0.01
        for _ in range(_ROUNDS):
            lack = self._residual()
            sky = ndimage.gaussian_filter(lack * ~in_aperture, _LOCAL_SKY_SMOOTHING) / clear
            held = summed(self._in_cells(self._frame.blur(points)))
            gain = summed(lack - sky) / np.maximum(held, noise + 1e-20)
            change = points * self._in_pixels(gain.clip(-_MAX_CHANGE, _MAX_CHANGE))
            self._estimate += change + around * self._in_pixels(sky)
            points += change


def restore_light(problem: Problem, solution: Solution, sky: Sky, contrast: float) -> None:
    """Changes the solution's estimate in place. `contrast` is the solver's unit."""
    photometry = _Photometry(problem, solution, sky)
    photometry.rescale_smoothly(sky.noise / contrast)
    if problem.kernel.size > 1 and sky.has_points:
        level = solution.frame.spread(problem.dark) - RIPPLES * sky.noise / contrast
        photometry.measure_points(level, sky.dark_noise / contrast)

"""The units that a plane is solved in: mean 0 and contrast 1, in float32.

They make every step size and tolerance independent of the data's scale and offset.
"""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from tvis_cli.model.arrays import Array, lines_of
from tvis_cli.model.problem import Problem

_Level = TypeVar("_Level", bound=float | Array)

_LAG = 16
_SAMPLED_LINES = 256
_KURTOSIS_OF_PHOTOGRAPHS = 9


def contrast(plane: Array, kernel: Array) -> float:
    """The typical difference between pixels a little more than a blur apart; 0 if all are equal.

    Unlike the standard deviation it ignores slow shading, and does not grow with the image.
    """
    span = float(plane.max()) - float(plane.min())
    moments = []
    for axis in (-1, -2):
        lines, taps = lines_of(plane.swapaxes(axis, -1)), kernel.shape[axis]
        lag = min(max(_LAG, taps), lines.shape[1] // 2)
        if lag and span:
            sample = lines[:: -(-len(lines) // _SAMPLED_LINES)]
            squares = np.subtract(sample[:, lag:], sample[:, :-lag], dtype=float)
            squares /= span * 2**0.5
            squares *= squares
            moments.append((squares.mean(), np.einsum("ij,ij", squares, squares) / squares.size))
    second, fourth = np.mean(moments, axis=0) if moments else (0.0, 0.0)
    # Stars on an empty sky are far brighter than the root mean square says, and a lone one can
    # fall between the sampled lines.
    return span * float(max(second**0.5, (fourth / _KURTOSIS_OF_PHOTOGRAPHS) ** 0.25, 1e-3))


def filled(plane: Array, missing: Array) -> Array:
    """Each hole filled from the nearest scale at which it has known neighbours."""
    if not missing.any():
        return plane
    if plane.ndim > 2:
        level = np.mean(plane, where=~missing) if not missing.all() else 0
        parts = zip(plane, missing, strict=True)
        return np.array([np.full_like(p, level) if m.all() else filled(p, m) for p, m in parts])
    known = np.where(missing, 0, plane)
    if missing.all():
        return known
    padding = [(0, length % 2) for length in plane.shape]

    def pooled(values: Array) -> Array:
        even = np.pad(values, padding)
        return even[::2, ::2] + even[1::2, ::2] + even[::2, 1::2] + even[1::2, 1::2]

    counts = pooled((~missing).astype(np.uint8))
    coarse = filled(pooled(known) / np.maximum(counts, 1), counts == 0)
    rows, columns = np.nonzero(missing)
    known[rows, columns] = coarse[rows // 2, columns // 2]
    return known


def despeckled(plane: Array) -> Array:
    from scipy.ndimage import median_filter

    return np.asarray(median_filter(median_filter(plane, 3, mode="mirror"), 3, mode="mirror"))


def without_impulses(crop: Array) -> Array:
    """Only the outliers are replaced: a median over every pixel would add a blur of its own."""
    calm = despeckled(crop)
    deviation = np.abs(crop - calm)
    return np.where(deviation > 5 * np.median(deviation) + 0.1 * calm.std(), calm, crop)


@dataclass(frozen=True, kw_only=True)
class Units:
    mean: float
    contrast: float
    misfit_power: int  # the squared error scales as contrast^2; the other misfits as TV does

    def of(self, values: Array) -> Array:
        centred = values - self.mean
        centred /= self.contrast
        return centred.astype(np.float32, copy=False)

    def level(self, value: _Level) -> _Level:
        return (value - self.mean) / self.contrast  # type: ignore[return-value]

    def weight(self, lam: float) -> float:
        return float(lam / self.contrast ** (self.misfit_power - 1))

    def restored(self, values: Array, dtype: np.dtype[np.floating]) -> Array:
        result = values.astype(dtype)
        result *= self.contrast
        result += self.mean
        return result


def normalised(problem: Problem) -> tuple[Problem, Units]:
    observed = problem.observed
    if problem.missing is not None:
        observed = filled(observed, problem.missing)
    start = despeckled(observed) if problem.noise == "impulse" else observed
    units = Units(
        mean=float(start.mean(dtype=float)),
        contrast=contrast(start, problem.kernel) or contrast(observed, problem.kernel) or 1.0,
        misfit_power=2 if problem.noise == "gaussian" else 1,
    )
    return replace(
        problem,
        observed=units.of(observed),
        lam=units.weight(problem.lam),
        black=units.level(problem.black),
        white=units.level(problem.white),
        outlier=problem.outlier / units.contrast,
        floor=None if problem.floor is None else units.level(problem.floor),
        sky=None if problem.sky is None else units.level(problem.sky),
        signal=problem.signal / units.contrast,
        peak=None if problem.peak is None else units.level(problem.peak),
        start=None if start is observed else units.of(start),
    ), units

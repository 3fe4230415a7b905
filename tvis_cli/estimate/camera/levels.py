"""Noise that depends on the brightness, with no formula for how."""

import numpy as np

from tvis_cli.model.arrays import Array

LEVELS = 8


def by_level(levels: Array, count: int) -> list[Array]:
    """Indices in groups of one size, from the darkest to the brightest."""
    return np.array_split(np.argsort(levels, kind="stable"), count)


def noise_level_function(
    levels: Array, errors: Array, tenths: int = 10
) -> tuple[Array, Array] | None:
    """Some levels, and the variance at each over the mean one. None if there is no noise.

    Of the `errors` at a level, only so many `tenths` count, the smallest.
    """
    groups = by_level(levels, LEVELS)
    sizes = (np.sort(np.abs(errors[at]))[: tenths * len(at) // 10] for at in groups)
    variances = np.array([size.mean() ** 2 for size in sizes])
    if not variances.any():
        return None
    return np.array([levels[at].mean() for at in groups]), variances / variances.mean()

"""A crop without its specks, for estimates that they would mislead."""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.units import despeckled


def without_impulses(crop: Array) -> Array:
    """Only the outliers are replaced: a median over every pixel would add a blur of its own."""
    calm = despeckled(crop)
    deviation = np.abs(crop - calm)
    return np.where(deviation > 5 * np.median(deviation) + 0.1 * calm.std(), calm, crop)

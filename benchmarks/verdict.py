"""What a result gained over its input, and whether it is harmed. All run from 0 to 1."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from tvis_cli.model.arrays import Array

_RIM = 16


class Verdict(NamedTuple):
    gain: float
    is_harmed: bool


def _squared_errors(image: Array, truth: Array) -> Array:
    """At the best shift, since a found kernel may move the picture."""
    image, inner = np.atleast_3d(image).clip(0, 1), np.s_[_RIM:-_RIM, _RIM:-_RIM]
    wanted = np.atleast_3d(truth)[inner]
    grey, target = image.mean(axis=2), wanted.mean(axis=2)
    costs = signal.correlate(grey**2, np.ones_like(target), "valid")
    costs -= 2 * signal.correlate(grey, target, "valid")
    whole = _RIM - np.array(np.unravel_index(costs.argmin(), costs.shape))
    shifts = (whole + 0.4 * (np.array(step) - 1) for step in np.ndindex(3, 3))
    moved = (ndimage.shift(image, (*shift, 0), order=1, mode="nearest") for shift in shifts)
    return min((((one[inner] - wanted) ** 2).mean(axis=2) for one in moved), key=np.mean) + 1e-12


def verdict(observed: Array, result: Array, truth: Array) -> Verdict:
    """Harm is a loss of 0.5 dB that ends under 36 dB, or an error that grows by half and by four
    levels in a twentieth of the picture."""
    before, after = (_squared_errors(image, truth) for image in (observed, result))
    gain = float(10 * np.log10(before.mean() / after.mean()))
    old, new = (np.sqrt(ndimage.uniform_filter(e, 32).clip(0)) for e in (before, after))
    is_spoilt = np.mean(new > np.maximum(1.5 * old, old + 4 / 255)) > 0.05
    return Verdict(gain, bool(is_spoilt or (gain < -0.5 and after.mean() > 10**-3.6)))

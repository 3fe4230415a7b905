"""Stray light: the haze of a widefield stack that its PSF does not account for.

No PSF is right about the light far from focus, and a wide body's coarse shape is so bright that the
fit would sooner squash it than leave that error. So the data are k * u plus a smooth field b in
each plane, which costs lambda / 2 * sum(|b|^2 / room) over its frequencies. The filter solves for b
along with u, at no further transform.
"""

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.problem import Problem
from tvis_cli.model.transforms import Fourier

# A PSF's error is in proportion to the light. The room is this * the planes' power / their mean.
_ROOM = 0.0013
# Power is averaged over this many cycles a pixel, so that a tile has the room of its whole.
_BAND, _FEWEST_BINS = 0.0056, 0.8
_FINEST = 0.1  # cycles a pixel, at which the room has fallen by e
# Under photon noise, a lambda over this thickens bodies by itself, and the room shrinks to match.
_NOISY_LAMBDA = 7e-4


def stray_room(problem: Problem, data: Array) -> Array:
    """For each frequency of a plane. `data` fill the frame."""
    from scipy import ndimage

    transform, dark = Fourier(data.shape[1:]), np.float32(problem.dark)
    powers = (np.abs(transform.coefficients(transform.forward(p - dark))) ** 2 for p in data)
    band = [max(_BAND * side, _FEWEST_BINS) for side in data.shape[1:]]
    power = ndimage.gaussian_filter(sum(powers) / len(data), band, mode=("wrap", "mirror"))
    cycles = np.hypot(np.fft.fftfreq(data.shape[1])[:, None], np.fft.rfftfreq(data.shape[2]))
    light = max(float(data.mean() - dark), 1e-3 * problem.signal)
    lam = problem.lam / light if problem.noise == "gaussian" else problem.lam
    room = _ROOM * min(_NOISY_LAMBDA / lam, 1)
    return np.asarray(room * power.clip(0) / light * np.exp(-((cycles / _FINEST) ** 2)))

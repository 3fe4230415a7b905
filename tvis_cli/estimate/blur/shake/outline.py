"""A first guess from the spectrum alone, for a large blur on a picture without clean edges.

A sharp picture's gradients are nearly white, so the blurred ones have the kernel's power. That
gives the kernel's size and directions, though not which way round it lies.
"""

import numpy as np
from scipy import fft, ndimage

from tvis_cli.estimate.blur.patch import Patch
from tvis_cli.estimate.blur.shapes import fitted, pruned, resampled
from tvis_cli.model.arrays import Array

# The central spike is cut down to this brightest entry.
_SPIKE, _FAINTEST = 8, 0.15


def outline(patch: Patch, longest: int) -> Array | None:
    """Symmetric, at most `longest` wide, and in the picture's pixels."""
    values = patch.values
    slopes = np.diff(values, axis=0)[:, 1:], np.diff(values, axis=1)[1:]
    power = sum(np.abs(fft.fft2(slope)) ** 2 for slope in slopes)
    whole = fft.fftshift(fft.ifft2(np.sqrt(ndimage.gaussian_filter(power, 1.5, mode="wrap"))).real)
    reach = max(int(longest * patch.scale / 2), 2)
    kernel = whole[tuple(slice(n // 2 - reach, n // 2 + reach + 1) for n in whole.shape)]
    kernel = kernel.clip(0, np.sort(kernel, axis=None)[-_SPIKE])
    if not kernel.max() > 0:
        return None
    return resampled(fitted(pruned(kernel, _FAINTEST), 0), 1 / patch.scale)

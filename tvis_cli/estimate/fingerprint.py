"""Whether a picture is the one that a plan was made on, or at least like it."""

import math
import zlib
from collections.abc import Iterator

import numpy as np

from tvis_cli.estimate import cells
from tvis_cli.estimate.camera.spectrum import detrended
from tvis_cli.model.arrays import Array
from tvis_cli.model.plan import Fingerprint
from tvis_cli.model.planes import Planes

_SUMMED_ROWS = 64
_PATCH = cells.SHAPE[0]
_MOST_PATCHES = 150
_QUIET_SHARE = 0.1  # of the patches
_BAND_SHARE = 0.25  # of the frequencies
# No scene has more power in that band than at these frequencies, in cycles a pixel.
_COARSE = (0.05, 0.13)
# Levels that differ by this factor are clearly unlike.
_UNLIKE = 2.5

_RADIUS = np.hypot(np.fft.fftfreq(_PATCH)[:, None], np.fft.rfftfreq(_PATCH))
_TAPER = np.outer(*[np.hanning(_PATCH + 2)[1:-1]] * 2)


def _checksum(pixels: Array) -> int:
    rows = pixels[tuple(slice(None, None, -(-n // _SUMMED_ROWS)) for n in pixels.shape[:-2])]
    return zlib.crc32(np.ascontiguousarray(rows, "<f8").tobytes())


def _levels(planes: Planes, kernel: Array) -> dict[str, float]:
    patches = planes.blocks(0, _PATCH, _MOST_PATCHES, _PATCH // 4).astype(float)
    patches = patches[np.isfinite(patches).all(axis=(1, 2))]
    if not len(patches):
        return dict.fromkeys(("contrast", "noise", "detail", "possible_detail"), 0.0)
    powers = np.abs(np.fft.rfft2(detrended(patches) * _TAPER)) ** 2 / np.sum(_TAPER**2)
    # A section of a volume may be in focus or far from it.
    gains = cells.blur_power(kernel) if kernel.ndim == 2 else np.ones(cells.SHAPE)
    left = gains / np.maximum(_RADIUS, 1 / _PATCH) ** 2
    band, coarse = left <= np.quantile(left, _BAND_SHARE), np.digitize(_RADIUS, _COARSE) == 1
    in_band = powers[:, band].mean(axis=1)
    passed = min(gains[band].mean() / (gains[coarse].mean() or 1), 1)
    return {
        "contrast": float(patches.std()),
        "noise": math.sqrt(np.quantile(in_band, _QUIET_SHARE)),
        "detail": math.sqrt(in_band.mean()),
        "possible_detail": math.sqrt(passed * powers[:, coarse].mean()),
    }


def fingerprint_of(planes: Planes, kernel: Array) -> Fingerprint:
    observation = planes.observation
    return Fingerprint(
        shape=observation.pixels.shape,
        unit=observation.scale.unit,
        voxel=observation.voxel,
        checksum=_checksum(observation.pixels),
        **_levels(planes, kernel),
    )


def differences(own: Fingerprint, planned: Fingerprint) -> Iterator[str]:
    """How a picture is clearly unlike the one that a plan was made on, the worst first."""
    if own.voxel and planned.voxel and not np.allclose(own.voxel, planned.voxel, rtol=0.01):
        yield "its voxels have another size"
    if not (own.contrast and planned.contrast):  # too small to tell, or blank
        return
    if own.detail > _UNLIKE * math.hypot(planned.detail, own.possible_detail):
        yield "it is sharper than the blur allows, or much noisier"
    elif own.noise > _UNLIKE * planned.detail:
        yield "it is much noisier"
    # The dark end of a stack has little noise too, but nothing to lose.
    elif _UNLIKE * own.detail < planned.noise and (
        own.noise * planned.contrast <= _UNLIKE * planned.noise * own.contrast
    ):
        yield "it has much less noise, and is smoothed too much"

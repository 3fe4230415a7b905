"""3-D kernels as they are measured: on a camera's offset, off centre, in voxels of their own."""

import math

import numpy as np
from scipy import ndimage

from tvis_cli.errors import Notice
from tvis_cli.estimate.psf.measured import background_warning
from tvis_cli.model.arrays import Array
from tvis_cli.settings import Voxel

# A smaller kernel was designed, and is taken as it is.
_SMALLEST_SIDE = 9
_NEGLIGIBLE_SHARE = 0.01  # of the sum
_SIGNIFICANT_SIGMAS = 4
_CORE_RADIUS = 2.5  # in FWHM, within which a bead is taken as it is
# Within so many FWHM of the focus, light that fills a whole plane evenly is not the bead's.
_NEAR_FOCUS = 3
_AXIS_LEVEL = 0.2  # of the peak: what is brighter shows how the bead lies
_LEAST_SLANT = 0.3  # pixels a plane. Less is drift or noise
# Voxels that differ by less than this share are the same.
_SAME_SIZE = 0.01


def _brightest(kernel: Array) -> tuple[int, ...]:
    smooth = ndimage.gaussian_filter(kernel, 0.8)
    places = np.argwhere(smooth >= smooth.max() - 1e-9 * np.ptp(smooth))
    return tuple(np.ceil(places.mean(axis=0)).astype(int).tolist())


def _ring_medians(light: Array, distances: Array, width: float) -> Array:
    """For each voxel, the median of its plane at about its distance from the axis."""
    rings = np.floor(np.log1p(distances / width) * 6).astype(int)
    return np.array(
        [
            np.array(ndimage.median(plane, labels, np.arange(labels.max() + 1)))[labels]
            for plane, labels in zip(light, rings, strict=True)
        ]
    )


def _from_own_axis(smooth: Array, peak: tuple[int, ...]) -> Array:
    """Each voxel's distance from the bead's axis, which a light sheet's stage leaves slanted."""
    labels, _ = ndimage.label(smooth > _AXIS_LEVEL * smooth[peak], np.ones((3, 3, 3)))
    own = labels == labels[peak]
    slants = np.zeros(2)
    if own.any(axis=(1, 2)).sum() > 1:
        spread = np.cov(np.nonzero(own), aweights=smooth[own])
        slants = spread[0, 1:] / spread[0, 0]
    deep, down, right = np.ogrid[
        tuple(slice(-at, n - at) for at, n in zip(peak, smooth.shape, strict=True))
    ]
    if np.hypot(*slants) < _LEAST_SLANT:
        slants[:] = 0
    return np.asarray(np.hypot(down - slants[0] * deep, right - slants[1] * deep))


def _without_noise(light: Array, distances: Array, peak: tuple[int, ...]) -> Array:
    """Away from the core only what is round is kept, which drops noise and other beads."""
    smooth = ndimage.gaussian_filter(light, (0, 1, 1))
    is_bright = smooth > smooth[peak] / 2
    labels, _ = ndimage.label(is_bright)
    own = labels == labels[peak]
    width, depth = math.sqrt(own[peak[0]].sum()), own[:, *peak[1:]].sum()
    heights = np.abs(np.arange(len(light)) - peak[0])
    outer, inner = (distances >= np.quantile(distances, share) for share in (0.7, 0.3))
    pedestal = np.minimum(*(smooth[:, ring].mean(axis=1) for ring in (outer, inner & ~outer)))
    pedestal = np.where(heights <= _NEAR_FOCUS * depth, pedestal, 0)[:, None, None]
    rim = smooth[peak[0], outer]
    unevenness = 1.5 * np.median(np.abs(rim - np.median(rim)))
    distances = _from_own_axis(smooth, peak)
    haze = _ring_medians(smooth - pedestal, distances, width)
    haze[haze < unevenness / 2] = 0
    is_core = (distances <= _CORE_RADIUS * width) & (
        smooth - pedestal > _SIGNIFICANT_SIGMAS * unevenness
    )
    return np.maximum(np.where(is_core, light - pedestal, haze), 0)


def without_offset(kernel: Array) -> tuple[Array, float]:
    """The kernel less any background, and the share of its sum that this held.

    It is read far from the point, in its own planes. Other planes have haze there. The rule for a
    plane's kernel would not do: its median deviation is 0 for a dim camera's whole numbers.
    """
    if min(kernel.shape[1:]) < _SMALLEST_SIDE:
        return kernel, 0.0
    peak = _brightest(kernel)
    distances = np.hypot(*(np.indices(kernel.shape[1:]) - np.reshape(peak[1:], (2, 1, 1))))
    planes = kernel[max(peak[0] - 1, 0) : peak[0] + 2]
    outer, inner = (planes[:, distances >= np.quantile(distances, q)] for q in (0.7, 0.3))
    level = float(np.median(outer))
    noise = float(np.std(outer[np.abs(outer - level) <= np.quantile(np.abs(outer - level), 0.99)]))
    is_flat = abs(np.median(inner) - level) <= 0.2 * abs(level) + 0.1 * noise
    height = kernel[peak] - level
    if not is_flat or height < max(2 * _SIGNIFICANT_SIGMAS * noise, 0.02 * abs(level)):
        return kernel, 0.0
    level = float(
        outer[np.abs(outer - level) <= _SIGNIFICANT_SIGMAS * noise + 1e-9 * height].mean()
    )
    if (abs(level) + noise) * kernel.size < _NEGLIGIBLE_SHARE:
        return kernel, 0.0
    light = _without_noise(kernel - level, distances, peak)
    return light / light.sum(), level * kernel.size


def centred(kernel: Array) -> tuple[Array, tuple[int, ...]]:
    """With its brightest point in the middle, and how far off that was."""
    if min(kernel.shape[1:]) < _SMALLEST_SIDE:
        return kernel, (0, 0, 0)
    offsets = tuple(at - n // 2 for at, n in zip(_brightest(kernel), kernel.shape, strict=True))
    return np.pad(kernel, [(max(-2 * by, 0), max(2 * by, 0)) for by in offsets]), offsets


def cleaned(kernel: Array) -> tuple[Array, list[Notice]]:
    """A measured one without its background and centred, and what to say of that."""
    kernel, background = without_offset(kernel)
    kernel, (deep, down, right) = centred(kernel)
    notes = []
    if abs(background) >= 0.01:
        notes.append(background_warning(background))
    if deep or down or right:
        notes.append(
            Notice(
                "kernel-centred",
                f"the kernel's brightest point was {right:+}, {down:+}, {deep:+} voxels off centre "
                "(right, down, deep), and was moved to the middle",
            )
        )
    return kernel, notes


def differ(own: Voxel, wanted: Voxel) -> bool:
    return any(abs(a / b - 1) > _SAME_SIZE for a, b in zip(own, wanted, strict=True))


def resampled(kernel: Array, own: Voxel, wanted: Voxel) -> Array:
    """Each new voxel gets the light that falls in it."""
    from scipy.interpolate import PchipInterpolator

    for axis, step in enumerate((wanted.z / own.z, *[wanted.xy / own.xy] * 2)):
        length = kernel.shape[axis]
        reach = math.ceil((length // 2 + 0.5) / step - 0.5)
        edges = np.clip(length // 2 + 0.5 + (np.arange(-reach, reach + 2) - 0.5) * step, 0, length)
        summed = np.insert(np.cumsum(kernel, axis), 0, 0, axis)
        kernel = np.diff(PchipInterpolator(np.arange(length + 1), summed, axis)(edges), axis=axis)
    return np.asarray(kernel / kernel.sum())

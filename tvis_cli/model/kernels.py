"""Blur kernels: the picture of a blurred point, centred on index n // 2, summing to 1."""

import math
from collections.abc import Callable

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.arrays import Array, size_text
from tvis_cli.model.spec import (
    AIRY_REACH,
    GAUSSIAN_REACH,
    LARGEST_KERNEL,
    MOFFAT_REACH,
    MOST_KERNEL_VOXELS,
    BlurSpec,
)

_SUITS_ANY_IMAGE = 65
_LIGHT_LEFT_OUT = 0.005
_FIRST_ZERO_OF_J1 = 3.8317059702
_NARROWEST_CONE = 9  # pixels
_UNFADED_SHARE = 0.4  # of the light in the focal plane, at 1.5 FWHM from it


def _offsets(reach: float) -> Array:
    return np.arange(-math.ceil(reach), math.ceil(reach) + 1, dtype=float)


def gaussian(sigma_x: float, sigma_y: float | None = None, angle: float = 0.0) -> Array:
    """Sampled at pixel centres, as in the paper. `sigma_x` lies along `angle`."""
    sigma_x, sigma_y = max(sigma_x, 0.05), max(sigma_y or sigma_x, 0.05)
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    right = _offsets(GAUSSIAN_REACH * math.hypot(sigma_x * cos, sigma_y * sin) - 1e-9)
    up = -_offsets(GAUSSIAN_REACH * math.hypot(sigma_x * sin, sigma_y * cos) - 1e-9)[:, None]
    along, across = right * cos + up * sin, up * cos - right * sin
    return np.exp(-0.5 * ((along / sigma_x) ** 2 + (across / sigma_y) ** 2))


def gaussian3d(sideways: float, deep: float) -> Array:
    return np.asarray(gaussian(0.05, deep)[:, 1, None, None] * gaussian(sideways))


def disk(radius: float) -> Array:
    """The exact area of each pixel that the disk covers."""
    radius = max(radius, 0.5)
    centres = _offsets(radius - 0.5)
    edges = np.append(centres - 0.5, centres[-1] + 0.5)

    def under_arc(x: Array) -> Array:
        height = np.sqrt(np.maximum(radius**2 - x**2, 0))
        return (x * height + radius**2 * np.arctan2(x, height)) / 2

    # The area inside both the disk and the rectangle from the centre to each pixel corner.
    x = np.minimum(np.abs(edges), radius)
    y = x[:, None]
    flat = np.minimum(x, np.sqrt(np.maximum(radius**2 - y**2, 0)))
    area = (flat * y + under_arc(x) - under_arc(flat)) * np.outer(np.sign(edges), np.sign(edges))
    covered = np.diff(np.diff(area, axis=0), axis=1)
    return np.where(covered > 1e-8, covered, 0)


def motion(length: float, angle: float) -> Array:
    """An anti-aliased line, one pixel wide. Along an axis it is a plain moving average."""
    cos, sin = math.cos(math.radians(angle)), math.sin(math.radians(angle))
    cos, sin = round(cos, 12), round(sin, 12)
    right = _offsets(abs(cos) * length / 2 + 1)
    up = -_offsets(abs(sin) * length / 2 + 1)[:, None]
    along, across = right * cos + up * sin, up * cos - right * sin
    return _trimmed(
        np.clip(max(length, 1) / 2 + 0.5 - np.abs(along), 0, 1) * np.clip(1 - np.abs(across), 0, 1)
    )


def box(size: float) -> Array:
    """A whole size gives that many equal pixels a side; a fractional one has partial edges."""
    if size == int(size):
        return np.ones((int(size), int(size)))
    side = np.clip(size / 2 + 0.5 - np.abs(_offsets(size / 2 - 0.5)), 0, 1)
    return np.outer(side, side)


def _radii(reach: float) -> Array:
    return np.asarray(np.hypot(_offsets(reach)[:, None], _offsets(reach)))


def moffat(fwhm: float, beta: float = 2.5) -> Array:
    """Sampled at pixel centres, as a star's measured width is."""
    beta = min(beta, 1e6)  # a Gaussian by then
    width = max(fwhm, 0.1) / 2 / math.sqrt(2 ** (1 / beta) - 1)
    enough = width * math.sqrt(_LIGHT_LEFT_OUT ** (-1 / max(beta - 1, 0.5)) - 1)
    return (1 + (_radii(min(enough, MOFFAT_REACH * fwhm)) / width) ** 2) ** -beta


def airy(radius: float) -> Array:
    from scipy.special import j1

    phase = _FIRST_ZERO_OF_J1 * _radii(AIRY_REACH * radius) / max(radius, 0.01) + 1e-12
    return np.asarray((2 * j1(phase) / phase) ** 2)


_FAMILIES: dict[str, Callable[..., Array]] = {
    "gaussian": gaussian,
    "gaussian3d": gaussian3d,
    "disk": disk,
    "motion": motion,
    "box": box,
    "moffat": moffat,
    "airy": airy,
    "none": lambda: np.ones((1, 1)),
}


def draw_kernel(spec: BlurSpec) -> Array:
    kernel = _FAMILIES[spec.family](*spec.parameters)
    return kernel / kernel.sum()


def _trimmed(kernel: Array) -> Array:
    """Without empty margins, equally on both sides so that the centre stays."""
    for axis in (0, 1):
        used = np.flatnonzero(np.abs(kernel).max(axis=1 - axis) > 1e-9 * np.abs(kernel).max())
        margin = min(used[0], kernel.shape[axis] - 1 - used[-1])
        kernel = kernel.take(np.arange(margin, kernel.shape[axis] - margin), axis)
    return kernel


def without_zeros(kernel: Array) -> Array:
    """The kernel less the zeros around it, as far as that leaves its centre in place."""
    for axis, taps in enumerate(kernel.shape):
        others = tuple(other for other in range(kernel.ndim) if other != axis)
        used, centre = np.flatnonzero(kernel.any(axis=others)), taps // 2
        reach = max(centre - used[0], used[-1] - centre)
        kernel = kernel[(*[slice(None)] * axis, slice(centre - reach, centre + reach + 1))]
    return kernel


def checked_kernel(values: object) -> Array:
    """A user's array as a kernel that sums to 1."""
    try:
        kernel = np.asarray(values)
    except ValueError:
        kernel = np.asarray(None)
    if kernel.dtype.kind not in "buif" or kernel.size == 0:
        raise InputError(
            "the kernel is not a table of real numbers; give a 2-D array or a blur SPEC"
        )
    kernel = np.atleast_2d(kernel.squeeze() if kernel.ndim > 2 else kernel)
    if kernel.ndim > 3:
        raise InputError(f"the kernel has {kernel.ndim} axes; give one plane, or one stack of them")
    require_modest_size(kernel.shape)
    kernel = kernel.astype(float)
    if not np.isfinite(kernel).all():
        raise InputError("the kernel holds NaN or infinite values; replace them with 0")
    if not kernel.any():
        raise InputError("the kernel is all zeros; it must show a blurred point, bright on black")
    kernel /= np.abs(kernel).max()
    if kernel.sum() <= 1e-3 * np.abs(kernel).sum():
        raise InputError(
            "the kernel does not sum to a positive value, so it is no blur; "
            "it must show a blurred point, bright on black"
        )
    return kernel / kernel.sum()


def require_modest_size(shape: tuple[int, ...]) -> None:
    if max(shape) > LARGEST_KERNEL or math.prod(shape) > MOST_KERNEL_VOXELS:
        raise InputError(
            f"the kernel is {size_text(shape)} pixels, over the limit of {LARGEST_KERNEL} a side "
            f"or {MOST_KERNEL_VOXELS // 10**6} million in all; crop it around the blurred point"
        )


def require_plausible(kernel: Array, image_shape: tuple[int, ...]) -> None:
    """Refuses a 2-D kernel that is far larger than the image. A volume's is cut to size."""
    if kernel.ndim == 2 and max(kernel.shape) > max(2 * max(image_shape), _SUITS_ANY_IMAGE):
        raise InputError(
            f"the kernel, {size_text(kernel.shape)}, is far larger than the image, "
            f"{size_text(image_shape)}; give the blur's size in pixels of this image"
        )


def centre_offset(kernel: Array) -> tuple[float, float]:
    """How far below and to the right of index n // 2 the kernel's mass lies."""
    rows, columns = (np.arange(taps) - taps // 2 for taps in kernel.shape)
    return float(kernel.sum(axis=1) @ rows), float(kernel.sum(axis=0) @ columns)


def full_width(kernel: Array) -> float:
    """The FWHM: the diameter of a disk as large as the area above half of the peak."""
    from scipy import ndimage

    kernel = kernel[len(kernel) // 2] if kernel.ndim == 3 else kernel
    lit = np.argwhere(kernel > kernel.max() / 50)
    kernel = kernel[tuple(map(slice, lit.min(axis=0), lit.max(axis=0) + 1))]
    zoom = max(200 // max(kernel.shape), 1) | 1
    finer = ndimage.zoom(np.pad(kernel, 2), zoom, order=3, grid_mode=True, mode="grid-constant")
    return 2 * math.sqrt(np.count_nonzero(finer > finer.max() / 2) / math.pi) / zoom


def elongation(kernel: Array) -> float:
    """The axis ratio of its core."""
    places = np.indices(kernel.shape).reshape(2, -1)
    core = (kernel - kernel.max() / 10).clip(0).ravel()
    # The small addend keeps the ratio finite for a core of one pixel or one line.
    least, most = np.linalg.eigvalsh(np.cov(places, aweights=core, ddof=0) + 1e-3 * np.eye(2))
    return math.sqrt(most / least)


def depth_width(kernel: Array) -> float:
    """A 3-D kernel's FWHM along its axis, in planes."""
    axis = np.pad(kernel[:, kernel.shape[1] // 2, kernel.shape[2] // 2], 1)
    finer = np.interp(np.arange(0, len(axis) - 1, 0.02), np.arange(len(axis)), axis)
    return max(0.02 * np.count_nonzero(finer > finer.max() / 2), 1)


def has_missing_cone(kernel: Array) -> bool:
    """Whether light from out of focus spreads but does not fade, as under a widefield microscope.

    The data then say little of how thick a wide body is.
    """
    if kernel.ndim < 3 or len(kernel) < 3 or min(kernel.shape[1:]) < _NARROWEST_CONE:
        return False
    sums, middle = kernel.sum(axis=(1, 2)), len(kernel) // 2
    peaks = kernel.max(axis=(1, 2), keepdims=True)  # its axis may be slanted
    away = min(math.ceil(1.5 * depth_width(peaks)), (len(kernel) - 1) // 2)
    return bool(sums[[middle - away, middle + away]].mean() > _UNFADED_SHARE * sums[middle])


def condition_number(kernel: Array) -> float:
    """The largest gain over the smallest, on a periodic 256x256 image or 64x64x64 volume."""
    size = [max(256 if kernel.ndim == 2 else 64, taps) for taps in kernel.shape]
    gain = np.abs(np.fft.rfftn(kernel, size, range(kernel.ndim)))
    return float(gain.max() / gain.min()) if gain.min() > 1e-14 * gain.max() else math.inf


def is_barely_blurred(kernel: Array) -> bool:
    """Whether a point keeps nearly all of its light."""
    return bool(kernel.max() > 0.8)


def radius(kernel: Array) -> float:
    """The root mean square distance of its light from its centre."""
    places = np.indices(kernel.shape).reshape(2, -1)
    return math.sqrt(np.trace(np.cov(places, aweights=kernel.ravel().clip(0), ddof=0)))


def energy(kernel: Array) -> float:
    """The sum of its squares, about one over its area."""
    return float(np.sum(kernel**2))

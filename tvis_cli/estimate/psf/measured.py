"""Kernels as they are measured: on a camera's offset, and not always in the middle."""

import math

import numpy as np

from tvis_cli.errors import Notice
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.grids import even
from tvis_cli.model.kernels import centre_offset
from tvis_cli.model.spec import BlurSpec
from tvis_cli.settings import Voxel

_SMALLEST_SIDE = 9
# A background falls outwards by less than this share of itself, unlike a Moffat's wings.
_MAX_FALL_OF_LEVEL = 0.2
_MAX_FALL_OF_PEAK = 0.03  # and of the peak, unlike a cropped blur
# A background that holds less of the light than this is not worth a word.
_NEGLIGIBLE = 0.01
# The share of a lens's kernel that its half turn may leave uncovered.
_MAX_UNMATCHED_LIGHT = 0.25
# In standard deviations of the background's noise.
_SIGNIFICANT = 4
_OFF_CENTRE_SHARE = 0.2  # of the side, by which a kernel may be off centre without a warning
_OFF_CENTRE_PIXELS = (1.5, 4.0)  # at least and at most


def _rings(shape: tuple[int, ...]) -> Array:
    """0 in the middle, 1 on the sides."""
    down, across = (np.abs(np.linspace(-1, 1, length)) for length in shape)
    return np.asarray(np.maximum.outer(down, across))


def _without_noise(light: Array, noise: float) -> Array:
    """Noise averages out, but in a large file its sum still outweighs the point's."""
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(light, 1.5, mode="constant")
    is_lit = smooth > _SIGNIFICANT * noise / (2 * 1.5 * math.sqrt(math.pi))
    labels, count = ndimage.label(is_lit)
    if not count:
        return light
    sums = ndimage.sum_labels(light, labels, np.arange(count + 1))[1:]
    is_lit = np.append(False, sums > _NEGLIGIBLE * sums.max())[labels]
    return np.where(ndimage.maximum_filter(is_lit, 5), light, 0)


def _without_background(kernel: Array) -> tuple[Array, float]:
    """The kernel less any flat background, and the share of its sum that this held."""
    if min(kernel.shape) < _SMALLEST_SIDE:
        return kernel, 0.0
    rings = _rings(kernel.shape)
    outer, inner = kernel[rings > 0.85], kernel[(rings > 0.45) & (rings <= 0.75)]
    level = float(np.median(outer))
    noise = 1.4826 * float(np.median(np.abs(outer - level)))
    fall = abs(np.median(inner) - level) - 2 * noise / math.sqrt(len(inner))
    peak = float(kernel.max()) - level
    is_flat = fall <= min(_MAX_FALL_OF_LEVEL * abs(level), _MAX_FALL_OF_PEAK * peak)
    has_point = peak > max(2 * _SIGNIFICANT * noise, 0.02 * abs(level))
    if not (is_flat and has_point) or abs(level) * kernel.size < _NEGLIGIBLE:
        return kernel, 0.0
    # The median of whole numbers is too coarse.
    level = float(outer[np.abs(outer - level) <= _SIGNIFICANT * noise + 0.002 * peak].mean())
    light = _without_noise(kernel - level, noise)
    if light.sum() < 0.5 * np.abs(light).sum():  # a dark point on white, or no point at all
        return kernel, 0.0
    return light / light.sum(), level * kernel.size


def _is_optical(kernel: Array) -> bool:
    """Whether it matches its own half turn, wherever it lies in its array.

    A table does not say where it came from. Formulas and lenses pass, and a hand's path does not.
    """
    kernel = kernel.sum(axis=0) if kernel.ndim == 3 else kernel
    sizes = [2 * taps - 1 for taps in kernel.shape]
    spectrum = np.fft.rfft2(kernel, sizes)
    overlaps = np.fft.irfft2(spectrum * spectrum, sizes)
    best = np.unravel_index(overlaps.argmax(), overlaps.shape)
    padded = np.pad(kernel, [(0, taps - 1) for taps in kernel.shape])
    turned = np.roll(np.flip(padded), np.add(best, 1), (0, 1))
    return bool(np.abs(padded - turned).sum() / 2 <= _MAX_UNMATCHED_LIGHT)


def _out_of_corners(kernel: Array) -> tuple[Array, list[Notice]]:
    """A kernel that is laid out for an FFT gets its origin in the middle."""
    shifted, is_inner = np.fft.fftshift(kernel), _rings(kernel.shape) <= 0.5
    is_split = min(kernel.shape) > 4 and kernel[0, 0] == kernel.max() and kernel[-1, -1] > 0
    if is_split and shifted[is_inner].sum() > 0.5 * np.abs(kernel).sum() > kernel[is_inner].sum():
        said = (
            "the kernel's light was in its corners, as an FFT has it, and was moved to the middle"
        )
        return shifted, [Notice("kernel-in-corners", said)]
    return kernel, []


def _placement_warning(kernel: Array) -> Notice | None:
    down, right = centre_offset(kernel)
    if math.hypot(down, right) <= np.clip(
        _OFF_CENTRE_SHARE * max(kernel.shape), *_OFF_CENTRE_PIXELS
    ):
        return None
    return Notice(
        "kernel-off-centre",
        f"the kernel is off centre by {right:+.1f}, {down:+.1f} pixels (right, down), which "
        "shifts the picture; crop it so that the blurred point is in the middle",
    )


def background_warning(share: float) -> Notice:
    """What to say of a background that was removed, in a plane or in a volume."""
    return Notice(
        "kernel-background",
        f"a flat background, {abs(share):.0%} of the kernel's sum, is taken to be "
        "the camera's offset and was removed",
    )


def measured_blur(kernel: Array, spec: BlurSpec | None, voxel: Voxel | None) -> Blur:
    if kernel.ndim == 3:
        from tvis_cli.estimate.psf.beads import cleaned

        kernel, warnings = cleaned(kernel)
    else:
        kernel, warnings = _out_of_corners(kernel)
        kernel, background = _without_background(kernel)
        warnings += [background_warning(background)] if background else []
        if misplaced := _placement_warning(kernel):
            warnings.append(misplaced)
    return Blur(
        spec=spec,
        grid=even(kernel),
        is_exact=_is_optical(kernel),
        voxel=voxel,
        warnings=tuple(warnings),
    )


def measured_grid(grid: Array, spec: BlurSpec | None) -> Blur:
    """The kernels of a grid may lie off centre, as those of a turning camera do."""
    cleaned = [[_without_background(kernel) for kernel in row] for row in grid]
    background = max((share for row in cleaned for _, share in row), key=abs)
    grid = np.array([[kernel for kernel, _ in row] for row in cleaned])
    optical = np.mean([_is_optical(kernel) for row in grid for kernel in row])
    warnings = (background_warning(background),) if background else ()
    return Blur(spec=spec, grid=grid, is_exact=bool(optical > 0.5), warnings=warnings)

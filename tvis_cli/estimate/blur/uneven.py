"""Blur that is not the same all over: it grows with depth, or lies in one part."""

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.found import FoundBlur, confidence_over
from tvis_cli.estimate.gauge.mapping import BlurMap
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import disk
from tvis_cli.model.planes import Planes
from tvis_cli.model.spec import DEPTH
from tvis_cli.settings import Box

# A slope of the widths is real if it accounts for this much, in the gauge's pixels...
_MIN_SLOPE = 0.55
# ...and for this many times what it leaves. A sharp subject before a soft ground is no slope.
_MIN_SLOPE_OVER_REST = 1.25
# A disk's radius is twice its sigma, but one that is too large rings.
_RADIUS_A_WIDTH = 1.75
_SMOOTHING = 0.6  # cells

_PROBABLY_BLURRED = 0.6
_MIN_EDGES = 0.1  # of the median cell's. A blank cell tells nothing
_PART_SHARES = (0.075, 0.5)  # of the picture
_MAX_BLURRED_RIM = 0.12  # of the frame's outer cells. A soft background reaches more of them


def _slope_and_rest(read: BlurMap) -> tuple[float, float]:
    """The deviation of the plane that fits the widths best, and that of what it leaves."""
    widths, weights = read.widths.ravel() / read.reduction, np.sqrt(read.edges.ravel())
    terms = np.stack([np.ones(widths.size), *np.indices(read.widths.shape).reshape(2, -1)], axis=1)
    roots = np.sqrt(weights)
    plane = terms @ np.linalg.lstsq(terms * roots[:, None], widths * roots, rcond=None)[0]
    slope, rest = plane - np.average(plane, weights=weights), widths - plane
    of_slope, of_rest = (float(np.average(v**2, weights=weights)) ** 0.5 for v in (slope, rest))
    return of_slope, of_rest


def _grid_of_disks(radii: Array) -> Array:
    kernels = [disk(radius) for radius in radii.ravel().tolist()]
    side = max(map(len, kernels))
    padded = np.array([np.pad(kernel, (side - len(kernel)) // 2) for kernel in kernels])
    padded /= padded.sum(axis=(1, 2), keepdims=True)
    return padded.reshape(*radii.shape, side, side)


def by_depth(read: BlurMap) -> FoundBlur:
    """A disk for each cell. Its confidence is that the blur grows steadily across the frame."""
    slope, rest = _slope_and_rest(read)
    weights = np.sqrt(read.edges)
    sums, counts = (
        ndimage.gaussian_filter(v, _SMOOTHING) for v in (weights * read.widths, weights)
    )
    grid = _grid_of_disks(_RADIUS_A_WIDTH * sums / counts)
    return FoundBlur(
        spec=DEPTH,
        grid=grid,
        kernel=grid[len(grid) // 2, grid.shape[1] // 2],
        confidence=confidence_over(slope, max(_MIN_SLOPE, _MIN_SLOPE_OVER_REST * rest)),
        reason="the gauge reads a blur that changes over the frame",
    )


def blurred_part(read: BlurMap, planes: Planes) -> Box | None:
    """Around a blurred subject that is enclosed by sharper ground."""
    typical = np.average(read.widths, weights=read.edges)
    is_blurred = (read.blurred > _PROBABLY_BLURRED) & (read.widths > typical)
    is_blurred &= read.edges > _MIN_EDGES * np.median(read.edges)
    labels, count = ndimage.label(is_blurred)
    rim = np.concatenate([is_blurred[[0, -1]].ravel(), is_blurred[:, [0, -1]].ravel()])
    if not count or rim.mean() > _MAX_BLURRED_RIM:
        return None
    largest = labels == np.bincount(labels[is_blurred]).argmax()
    if not _PART_SHARES[0] <= largest.mean() <= _PART_SHARES[1]:
        return None
    sides = zip(np.nonzero(largest), largest.shape, planes.shape, planes.origin, strict=True)
    (top, bottom), (left, right) = (
        (start + int(at.min()) * length // cells, start + int(at.max() + 1) * length // cells)
        for at, cells, length, start in sides
    )
    return Box(left, top, right - left, bottom - top)

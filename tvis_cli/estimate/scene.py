"""What kind of scene a plane shows."""

from collections.abc import Sequence

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.gradient import slopes_between
from tvis_cli.model.sky import binned
from tvis_cli.model.units import filled

_CELL = 4
_RARE_SHARE = 0.002
# Points rise this many times further above their surroundings than anything sinks below them.
_ONE_SIDED = 2.5
# An edge's squared slope falls by this factor from the first Gaussian sigma to the second.
_MIN_SLOPE_RATIO_OF_EDGES = 3.0
_SMOOTHING_SIGMAS = (1, 3)
_SAMPLES_A_SIDE = 100  # of a large picture
_MAX_DARK_MEDIAN = 0.25  # of white
# The rest is of a thumbnail that spans 0 to 1, in which noise and blur are both slight.
_THUMBNAIL_SIDE = 300
_GROUND_SPREAD = 0.05
_MAX_LIKENESS_OF_STAINS = 0.3  # the correlation of two channels' detail
_DETAIL_SIGMA = 4  # in finer detail, the noise of a dark photograph is as unrelated as stains are
_TONE_BINS = 48
_DRAWN_TONES = 3
_MIN_SHARE_OF_TONES = 0.8
_MIN_FLAT_SHARE = 0.7
_MAX_FLAT_SLOPE = 0.05  # of an edge's
_MIN_EDGE_SLOPE = 0.28
_MIN_PAPER_SHARE = 0.55
_MIN_DEPTH_OF_INK = 0.5
_MAX_INK_ON_PAPER = 0.15  # of that depth
_MAX_PAPER_DEVIATION = 0.1  # likewise


def is_points(plane: Array, cell: int = _CELL) -> bool:
    """Whether it shows stars, beads or other points. NaN marks missing pixels."""
    from scipy import ndimage

    cells = binned(plane, cell)
    cells = filled(cells, np.isnan(cells))
    low, high = np.quantile(cells - ndimage.median_filter(cells, 7), (_RARE_SHARE, 1 - _RARE_SHARE))
    return bool(high > -_ONE_SIDED * low)


def is_glow(restored: Array) -> bool:
    """Whether even total variation found no edges in it."""
    from scipy import ndimage

    sharp, soft = (
        sum(np.sum(np.diff(plane, axis=axis) ** 2, dtype=float) for axis in (0, 1))
        for plane in (ndimage.gaussian_filter(restored, sigma) for sigma in _SMOOTHING_SIGMAS)
    )
    return bool(sharp < _MIN_SLOPE_RATIO_OF_EDGES * soft)


def thumbnail_of(plane: Array) -> Array:
    cells = binned(plane, max(round(max(plane.shape) / _THUMBNAIL_SIDE), 2))
    cells = filled(cells, np.isnan(cells))
    low, high = np.quantile(cells, (_RARE_SHARE, 1 - _RARE_SHARE))
    return np.asarray((cells - low) / (high - low or 1)).clip(0, 1)


def is_mostly_ground(thumbnail: Array) -> bool:
    """Whether it shows separate objects on an even ground, be that dark or bright."""
    return bool(np.mean(np.abs(thumbnail - np.median(thumbnail)) < _GROUND_SPREAD) > 1 / 2)


def is_marks_on_ground(thumbnail: Array) -> bool:
    """Whether it shows such objects, all brighter than the ground or all darker."""
    level = float(np.median(thumbnail))
    return is_mostly_ground(thumbnail) and min(level, 1 - level) < _GROUND_SPREAD


def is_dark(values: Array, white: float = 1.0) -> bool:
    """Whether most of it is far under white, as at night or around stars and stains."""
    if values.ndim > 1 and max(values.shape) > 2 * _THUMBNAIL_SIDE:
        stride = max(min(values.shape[:2]) // _SAMPLES_A_SIDE, 1)
        values = values[::stride, ::stride]
    return bool(np.median(values) < _MAX_DARK_MEDIAN * white)


def has_unrelated_channel(channels: Sequence[Array]) -> bool:
    """Whether the channels differ as stains do. A photograph's edges show in all its colours."""
    from scipy import ndimage

    if not is_dark(thumbnail_of(np.sum(channels, axis=0))):
        return False
    thumbnails = [thumbnail_of(channel) for channel in channels]
    details = np.array([ndimage.gaussian_laplace(one, _DETAIL_SIGMA).ravel() for one in thumbnails])
    details /= np.linalg.norm(details, axis=1, keepdims=True) + 1e-30
    likeness = np.abs(details @ details.T) * (1 - np.eye(len(details)))
    return bool(likeness.max(axis=1).min() < _MAX_LIKENESS_OF_STAINS)


def is_flat_artwork(thumbnail: Array) -> bool:
    """A few tones in flat areas, with strong edges between them."""
    counts = np.histogram(thumbnail, _TONE_BINS, (0, 1))[0]
    shares, common = np.convolve(counts / thumbnail.size, np.ones(3), "same"), 0.0
    for _ in range(_DRAWN_TONES):
        tone = int(shares.argmax())
        common += shares[tone]
        shares[max(tone - 2, 0) : tone + 3] = 0
    slopes = slopes_between(thumbnail[:-1], thumbnail[1:])
    edge = np.quantile(slopes, 0.99)
    is_flat = np.mean(slopes < _MAX_FLAT_SLOPE * edge) > _MIN_FLAT_SHARE
    return bool(common > _MIN_SHARE_OF_TONES and is_flat and edge > _MIN_EDGE_SLOPE)


def is_ink_on_paper(thumbnail: Array) -> bool:
    """Thin dark marks on a bright, even ground."""
    from scipy import ndimage

    reach = max(thumbnail.shape) // 16 | 1
    paper = ndimage.uniform_filter(ndimage.grey_closing(thumbnail, reach), reach)
    ink = paper - thumbnail
    depth = np.quantile(ink, 0.99)
    is_mostly_paper = np.mean(ink < _MAX_INK_ON_PAPER * depth) > _MIN_PAPER_SHARE
    is_even = paper.std() < _MAX_PAPER_DEVIATION * depth
    return bool(depth > _MIN_DEPTH_OF_INK and is_mostly_paper and is_even)

"""A lamp at night draws the kernel itself.

Such a trail is thin, stands alone, and has twins elsewhere in the picture.
"""

import numpy as np
from scipy import ndimage

from tvis_cli.estimate.blur.shapes import fitted
from tvis_cli.model.arrays import Array

_DUSK = 0.3  # the median brightness, as a share of the highest
_THICKEST, _SHORTEST = 9, 9
# A trail is cut out at these shares of the strongest thin detail.
_LEVELS = (0.08, 0.16, 0.32, 0.6)
# Of the thin detail around it, a trail holds this share; and of its square it fills this at most.
_ALONE, _FULLEST = 0.55, 0.45
_COMPARED, _THUMBNAIL, _TWINS, _ALIKE = 60, 12, 2, 0.8


def _lone_strokes(thin: Array, longest: int) -> list[tuple[float, Array, Array]]:
    """Each one's rank, place and picture."""
    strokes = []
    strongest = np.quantile(thin[::2, ::2], 0.9995)
    for level in _LEVELS:
        above = thin > level * strongest
        labels, _ = ndimage.label(above, np.ones((3, 3)))
        for number, box in enumerate(ndimage.find_objects(labels), 1):
            length = max(side.stop - side.start for side in box)
            if not _SHORTEST <= length <= longest:
                continue
            room = length // 4 + 2
            around = tuple(slice(side.start - room, side.stop + room) for side in box)
            if any(s.start < 0 or s.stop > n for s, n in zip(around, thin.shape, strict=True)):
                continue
            stroke = (thin[box] - level * strongest / 2) * (labels[box] == number)
            near = thin[around] - level * strongest / 2
            alone = stroke.sum() / near[near > 0].sum()
            if alone > _ALONE and np.count_nonzero(stroke) < _FULLEST * length**2:
                place = np.array([side.start + side.stop for side in box]) / 2
                strokes.append((float(alone * np.sqrt(stroke.sum())), place, stroke))
    return sorted(strokes, key=lambda stroke: -stroke[0])[:_COMPARED]


def _thumbnail(stroke: Array) -> Array:
    length = max(stroke.shape)
    spare = [length - side for side in stroke.shape]
    square = np.pad(np.sqrt(stroke), [(n // 2, n - n // 2) for n in spare])
    small = ndimage.zoom(ndimage.gaussian_filter(square, length / 16), _THUMBNAIL / length, order=1)
    small -= small.mean()
    return np.asarray(small.ravel() / np.linalg.norm(small))


def find_trail(brightness: Array, longest: int) -> Array | None:
    """The most repeated one, as a kernel. By day, edges and lettering would pass for trails."""
    if np.median(brightness) > _DUSK * brightness.max():
        return None
    thin = ndimage.white_tophat(ndimage.gaussian_filter(brightness, 0.6), _THICKEST)
    strokes = _lone_strokes(thin, longest)
    if len(strokes) <= _TWINS:
        return None
    _, places, pictures = zip(*strokes, strict=True)
    lengths = np.array([max(picture.shape) for picture in pictures])
    thumbnails = np.array([_thumbnail(picture) for picture in pictures])
    likeness = thumbnails @ thumbnails.T * np.minimum(lengths / lengths[:, None], 1.0) ** 0.5
    likeness *= np.minimum(lengths[:, None] / lengths, 1.0) ** 0.5
    apart = np.abs(np.array(places) - np.array(places)[:, None]).max(axis=2) > lengths / 2
    support = np.sort(likeness * apart)[:, -_TWINS:].mean(axis=1)
    # A bright stretch of a trail has twins too, so length counts.
    ranks = np.where(support > _ALIKE, support * lengths**0.3, 0)
    return fitted(pictures[ranks.argmax()], 0) if ranks.any() else None

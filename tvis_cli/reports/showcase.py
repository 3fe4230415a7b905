"""Which crops of a picture a report shows. Each is centred on what it is named for."""

from collections.abc import Iterator

import numpy as np

from tvis_cli.model.arrays import Array, Window

_CELLS_A_CROP = 8  # along its side
# In 8-bit levels, rms over the middle of a crop: a smaller change would show nothing.
_LEAST_CHANGE = 1.5
_MIN_SHARE_OF_MOST = 0.25  # of the squared change in the most changed place
_MAX_OVERLAP = 1 / 3  # of a crop's area, with an earlier one


def _cell_means(before: Array, after: Array, cell: int) -> Array:
    """The squared slope before and after, and the squared change, in each cell."""
    rows, columns = (length // cell for length in before.shape[:2])
    means = np.empty((3, rows, columns))
    for row in range(rows):
        strip = np.s_[row * cell : (row + 1) * cell, : columns * cell]
        old, new = (np.atleast_3d(one[strip]).astype(np.float32) for one in (before, after))
        old, new = (one.reshape(cell, columns, cell, -1) for one in (old, new))
        for index, one in enumerate((old, new)):
            slopes = (np.diff(one, axis=axis) ** 2 for axis in (0, 2))
            means[index, row] = sum(slope.mean(axis=(0, 2, 3)) for slope in slopes)
        means[2, row] = ((new - old) ** 2).mean(axis=(0, 2, 3))
    return means


def _around_each_cell(values: Array) -> Array:
    """A mean over the middle of the crop that would be centred there."""
    from scipy import ndimage

    return np.asarray(ndimage.gaussian_filter(values, _CELLS_A_CROP / 6, mode="constant"))


def _centred_on(place: int, scores: Array, cell: int, side: int, shape: tuple[int, ...]) -> Window:
    middles = (np.array(np.unravel_index(place, scores.shape)) + 0.5) * cell
    starts = np.clip(middles - side / 2, 0, np.subtract(shape[:2], side)).astype(int).tolist()
    return tuple(slice(start, start + side) for start in starts)


def _overlap(first: Window, second: Window) -> float:
    sides = zip(first, second, strict=True)
    shares = [1 - abs(a.start - b.start) / (a.stop - a.start) for a, b in sides]
    return float(np.prod(np.maximum(shares, 0)))


def most_detailed(picture: Array, side: int) -> Window:
    cell = side // _CELLS_A_CROP
    detail = _around_each_cell(_cell_means(picture, picture, cell)[1])
    return _centred_on(int(detail.argmax()), detail, cell, side, picture.shape)


def showcase(before: Array, after: Array, side: int) -> Iterator[tuple[str, Window]]:
    """Where sharpening shows, where rings would, and where noise does, if there are such places."""
    cell, taken = side // _CELLS_A_CROP, list[Window]()
    old, new, change = map(_around_each_cell, _cell_means(before, after, cell))
    is_visible = change > _LEAST_CHANGE**2
    is_much = is_visible & (change > _MIN_SHARE_OF_MOST * change.max())
    scores = {
        "Most detail": np.where(is_visible, new, 0),
        "Most changed": np.where(is_much, change, 0),
        "Most noise removed": np.where(is_visible & (old > 2 * new), old / (new + 1), 0),
    }
    for name, score in scores.items():
        for place in np.argsort(-score, axis=None, kind="stable")[: np.count_nonzero(score)]:
            window = _centred_on(place, score, cell, side, before.shape)
            if all(_overlap(window, other) <= _MAX_OVERLAP for other in taken):
                taken.append(window)
                yield f"{name}, at {window[1].start},{window[0].start}", window
                break

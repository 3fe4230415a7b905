"""Rectangles around and inside the picture."""

import numpy as np

from tvis_cli.model.arrays import Array, Shape, Window

# A line with more than this share of margin is not part of the interior.
_STRAY_SHARE = 0.02
# Of the picture's area: a smaller rectangle would not stand for it.
_SMALLEST_INTERIOR = 0.3


def bounds(mask: Array) -> Window:
    axes = set(range(mask.ndim))
    used = (np.flatnonzero(mask.any(axis=tuple(axes - {axis}))).tolist() for axis in sorted(axes))
    return tuple(slice(places[0], places[-1] + 1) for places in used)


def grown(mask: Array, reach: int) -> Array:
    """By so many pixels on every side. SciPy's maximum filter takes several times as long."""
    mask, done = mask.copy(), 0
    while done < reach:
        step = min(done + 1, reach - done)
        for lines in (mask, mask.T):
            lines[step:] |= lines[:-step].copy(order="K")
            lines[:-step] |= lines[step:].copy(order="K")
        done += step
    return mask


def around(window: Window, margin: int, shape: Shape) -> tuple[Window, Window]:
    """The window widened by `margin`, and the place of the original within that."""
    outer = tuple(
        slice(max(side.start - margin, 0), min(side.stop + margin, length))
        for side, length in zip(window, shape, strict=True)
    )
    sides = zip(window, outer, strict=True)
    return outer, tuple(slice(own.start - o.start, own.stop - o.start) for own, o in sides)


def interior(margins: Array) -> Window:
    """A large rectangle whose sides stay clear of the margins."""
    whole = rows, columns = bounds(~margins)
    least = _SMALLEST_INTERIOR * (margins.size - np.count_nonzero(margins))
    while (part := margins[rows, columns]).size >= least:
        top, bottom, left, _ = shares = [
            line.mean() for line in (part[0], part[-1], part[:, 0], part[:, -1])
        ]
        worst = max(shares)
        if worst <= _STRAY_SHARE:
            return rows, columns
        if worst in (top, bottom):
            rows = slice(rows.start + int(top == worst), rows.stop - int(top != worst))
        else:
            columns = slice(columns.start + int(left == worst), columns.stop - int(left != worst))
    return whole

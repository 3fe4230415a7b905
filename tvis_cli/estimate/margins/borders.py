"""Borders: video bars, a scan's margin, a data bar, what lies outside a turned or round frame.

A border has one value, meets the picture in a step, and leaves the picture convex. A burnt-out
sky or a black background fades in as the blur does, and follows the outline of the scene.
"""

import math
from collections.abc import Iterator

import numpy as np

from tvis_cli.model.areas import bounds
from tvis_cli.model.arrays import Array, Window

_LINES_SAMPLED = 256
_FEWEST_LINES = 8
# JPEG ripples this far into a bar, so the step may lie that far from the bar's last clean pixel.
_RIPPLE = 16
_PROFILE = _RIPPLE + 12
_MIN_ABRUPTNESS = 0.75  # the share of its step that a border makes within two pixels
_MAX_ABRUPTNESS = 1.6  # only noise overshoots so far
# Of that step: a blurred edge has already risen by more than this before its steepest part.
_FADING_IN = 0.12
_MIN_STEP_OVER_NOISE = 1.5
_MIN_STEP_OVER_NOISE_IF_RIPPLED = 5
_MIN_CONVEX_SHARE = 0.6  # of a picture's outline, that lies on its convex hull
_MAX_GAP_TO_HULL = 3  # in pixels
_THINNEST_PICTURE = 9  # in pixels. Lettering is thinner
_SMALLEST_PICTURE = 0.1  # as a share of the largest. Logos are smaller
# A drawing is flat in more of its pixels than this, and its background belongs to it.
_FLATTEST_PICTURE = 0.75
# A line of pixels this much rougher than those further in is mixed with the border.
_MIXED = 1.6
# Noise does not repeat a value this many times in a row.
_FLAT_RUN = 7
_MOST_VALUES = 4
_MOST_NESTED = 3


def _sides(image: Array) -> Iterator[Array]:
    """Views whose rows run inwards from the left, the right, the top and the bottom."""
    for lines in (image, image.swapaxes(0, 1)):
        yield lines
        yield lines[:, ::-1]


def _profiles(lines: Array, rows: Array, starts: Array) -> Array:
    """The brightness along `rows`, from the pixel before each of `starts`."""
    columns = np.minimum(starts[:, None] + np.arange(-1, _PROFILE), lines.shape[1] - 1)
    with np.errstate(invalid="ignore"):
        profiles = lines[rows[:, None], columns].sum(axis=2, dtype=float)
    return profiles[np.isfinite(profiles).all(axis=1)]


def _step_positions(profiles: Array, reach: int = _RIPPLE) -> Array:
    """Where the steepest two pixels start, near where each profile leaves its first value."""
    return np.abs(profiles[:, 2 : reach + 2] - profiles[:, :reach]).argmax(axis=1)


def _is_step(profiles: Array, abrupt: float, reach: int = _RIPPLE) -> bool:
    if len(profiles) < _FEWEST_LINES:
        return False
    positions = _step_positions(profiles, reach)
    # Choosing each line's steepest step would make any noisy slope look abrupt.
    is_rippled = np.median(positions) > 1
    positions = positions if is_rippled else _step_positions(profiles, 1)
    around = np.take_along_axis(profiles, positions[:, None] + np.arange(7), 1)
    rise = around[:, 2] - around[:, 0]
    before, after = (np.sign(rise) * (around.T - profiles[:, 0])).mean(axis=1)[[0, 5]]
    step, noise = np.abs(rise).mean(), np.abs(np.diff(around[:, 4:])).mean()
    is_sudden = abs(before) < _FADING_IN * step and abrupt * after < step < _MAX_ABRUPTNESS * after
    return bool(
        is_sudden
        and after
        > (_MIN_STEP_OVER_NOISE_IF_RIPPLED if is_rippled else _MIN_STEP_OVER_NOISE) * noise
    )


def _border_values(pixels: Array, abrupt: float) -> list[Array]:
    """A quick look inwards from the frame, for flat values that end in a step."""
    found: dict[bytes, Array] = {}
    for lines in _sides(pixels):
        rows = np.arange(1, len(lines) - 1, math.ceil(len(lines) / _LINES_SAMPLED))
        edge = lines[:, 0]
        rows = rows[((edge[rows] == edge[rows - 1]) & (edge[rows] == edge[rows + 1])).all(axis=1)]
        values, counts = np.unique(edge[rows], axis=0, return_counts=True)
        for value in values[np.argsort(-counts)[:_MOST_VALUES]]:
            own = rows[(edge[rows] == value).all(axis=1)]
            differs = (lines[own] != value).any(axis=2)
            first = differs.argmax(axis=1)
            # Lettering stops most lines early, and the rest reach the picture.
            for kept in (first > 0, (first > 0) & (first >= np.quantile(first, 0.9))):
                profiles = _profiles(lines, own[kept], first[kept])
                # A mere line of one value has no room for ripples.
                reach = _RIPPLE if np.median(first) >= _FLAT_RUN / 2 else 1
                if _is_step(profiles, abrupt, reach):
                    found[value.tobytes()] = value
    return list(found.values())


def _opened(mask: Array, side: int | tuple[int, int]) -> Array:
    from scipy import ndimage

    thinned = ndimage.minimum_filter(mask, side, mode="nearest")
    return np.asarray(ndimage.maximum_filter(thinned, side, mode="nearest"))


def _pictures(flat: Array) -> Iterator[Array]:
    """The large parts between the flat areas: a scan may hold several prints."""
    from scipy import ndimage

    labels, count = ndimage.label(_opened(~flat, _THINNEST_PICTURE))
    areas = sum(np.bincount(row, minlength=count + 1) for row in labels)[1:]  # type: ignore[index]
    for index in np.flatnonzero(areas >= _SMALLEST_PICTURE * areas.max(initial=1)):
        yield labels == index + 1


def _mixed_depth(profiles: Array) -> int:
    """How many pixels past the hull still hold some of the border, or of its ripples."""
    bends = np.sort(np.abs(np.diff(profiles[:, 1:], 2)), axis=0)
    # Without the lines that only graze the border, or cross an edge of the scene.
    roughness = bends[: math.ceil(0.8 * len(bends))].mean(axis=0)
    limit = _MIXED * np.median(roughness[_RIPPLE:]) + 0.002 * np.ptp(profiles, axis=1).mean()
    depth = int(np.median(_step_positions(profiles)))
    while depth < _RIPPLE + 4 and roughness[depth] > limit:
        depth += 1
    return depth


def _with_tips(bordered: Array, lines_a_pixel: int) -> Array:
    """A slanted border runs on to a tip that covers only part of each pixel."""
    reach = np.ones(2 * (lines_a_pixel + _FLAT_RUN) + 1)
    return np.asarray(np.convolve(bordered, reach)[len(reach) // 2 :][: len(bordered)] > 0)


def _within_border(pixels: Array, picture: Array, abrupt: float) -> Array | None:
    """The picture's convex hull, or None if what surrounds it is no border."""
    from scipy.optimize import isotonic_regression

    inside, gaps, steps = np.ones_like(picture), [], []
    for lines, own, kept in zip(*map(_sides, (pixels, picture, inside)), strict=True):
        rows = np.flatnonzero(own.any(axis=1))
        first = own.argmax(axis=1)[rows]
        slopes = isotonic_regression(np.diff(first)).x  # those of the convex hull
        hull = np.ceil(first[0] + np.append(0, np.cumsum(slopes)) - 1e-6).astype(int)
        bordered = hull > 0
        gaps.append((first - hull)[bordered])
        touching = bordered & (first - hull <= _MAX_GAP_TO_HULL)
        profiles = _profiles(lines, rows[touching], hull[touching])
        steps.append(profiles)
        starts = np.full(len(lines), lines.shape[1])
        depth = _mixed_depth(profiles) if len(profiles) else 0
        starts[rows] = hull + depth * _with_tips(bordered, int(np.sum(hull == 1)))
        kept &= np.arange(lines.shape[1]) >= starts[:, None]
    is_step = _is_step(np.concatenate(steps), abrupt)
    is_convex = is_step and np.mean(np.concatenate(gaps) <= _MAX_GAP_TO_HULL) >= _MIN_CONVEX_SHARE
    return inside if is_convex and inside.any() else None


def _is_drawing(pixels: Array, inside: Array) -> bool:
    rows = slice(None, None, math.ceil(len(pixels) / _LINES_SAMPLED))
    lines = pixels[rows]
    same = (lines[:, 1:] == lines[:, :-1]).all(axis=2)
    flat = same[:, 2:] & same[:, 1:-1] & same[:, :-2]
    return bool(flat[inside[rows, 3:]].sum() > _FLATTEST_PICTURE * inside[rows].sum())


def _outermost_border(pixels: Array, abrupt: float) -> Array | None:
    values = _border_values(pixels, abrupt) if min(pixels.shape[:2]) > _PROFILE else []
    if not values:
        return None
    flat = np.zeros(pixels.shape[:2], bool)
    for value in values:
        same = (pixels == value).all(axis=2)
        flat |= _opened(same, (1, _FLAT_RUN)) | _opened(same, (_FLAT_RUN, 1))
    inside = np.zeros_like(flat)
    for picture in _pictures(flat):
        hull = _within_border(pixels, picture, abrupt)
        if hull is None:
            return None
        inside |= hull
    # Between scattered objects, the largest ones are not all of the picture.
    is_mostly_flat = 3 * np.count_nonzero(flat & ~inside) > np.count_nonzero(~inside)
    return ~inside if inside.any() and is_mostly_flat and not _is_drawing(pixels, inside) else None


def abruptness_of_border(kernel: Array | None) -> float:
    """The share of its step that a border must make at once, to be no edge under this blur.

    A blur so faint that its edges are as steep as a border's is harmless. None is an unknown blur.
    """
    if kernel is None:
        return _MIN_ABRUPTNESS
    left = min(np.convolve(kernel.sum(axis=axis), (1, 1)).max() for axis in (0, 1))
    return _MIN_ABRUPTNESS if left > 0.9 else max(_MIN_ABRUPTNESS, (1 + left) / 2)


def find_borders(pixels: Array, abrupt: float) -> Array | None:
    """True in the borders of (rows, columns, channels), whose step is at least so `abrupt`."""
    borders = None
    window: Window = np.s_[:, :]
    for _ in range(_MOST_NESTED):
        found = _outermost_border(pixels[window], abrupt)
        if found is None:
            break
        if borders is None:
            borders = found
        elif (found & ~borders[window]).any():
            borders[window] |= found
        if borders.all() or bounds(~borders) == window:
            break
        window = bounds(~borders)
        if borders[window].any():  # a slanted or round border would only be found again
            break
    return None if borders is None or borders.all() else borders

"""Marks that were added after the blur: captions, time stamps and hot pixels.

A blurred picture can bend only so fast, and even its brightest point is only so narrow. A mark
breaks both limits, in a picture that otherwise keeps them.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvis_cli.estimate.margins.outline import outlined
from tvis_cli.model.areas import grown
from tvis_cli.model.arrays import Array, ranked_at
from tvis_cli.runtime.threads import bands, run_all

Points = tuple[Array, Array]

_NEAR = ((0, 1), (1, 0), (1, 1), (1, -1))
_FAR = ((0, 2), (2, 0), (2, 2), (2, -2), (1, 2), (2, 1), (1, -2), (2, -1))
_REACH = 2
# A blur that leaves a narrower point than this, along some offset, can leave anything there.
_NARROWEST_POINT = 0.45
_KERNEL_SLACK = 1.3  # a factor that allows for an inexact kernel
_NOISE_SIGMAS = 5  # that are allowed for noise
# A blurred point stands this much higher above its second neighbours than above its first.
_SKIRT = 1.2
# In median deviations of its neighbours: noise does not make a speck this high.
_ABOVE_SCATTER = 12
# Sharp bends nearer than this, in pixels, belong to one caption.
_LETTER_GAP = 8
_MIN_INK_SHARE = 0.05  # of the sharp bends, that have a caption's one value
_FEWEST_SEEDS = 3
# Captions hold this share of all sharp bends. In a sharp scene those are everywhere.
_STANDING_OUT = 0.8
_MOST_WORDS = 12
_MIN_FILL_OF_WORD = 0.55  # the share of its box that a word fills
_TALLEST_TEXT = 0.3  # as a share of the frame
_MOST_LINES = 4
_LINE_ASPECT = 2.5  # width over height, at least
_MOST_LETTERING = 0.2  # as a share of the frame. More is the picture itself
_MOST_SPECKS = 0.02  # likewise. More is impulse noise
# A drawing bends at fewer of its pixels than this.
_LEAST_NOISY = 0.2
_SMALLEST_CAPTION = 150  # pixels
_SAMPLED_PIXELS = 250_000


class Marks(NamedTuple):
    lettering: Array
    specks: Array


@dataclass(frozen=True, kw_only=True)
class _Limit:
    """What a kernel can leave between a pixel and its two neighbours at `offset`."""

    offset: tuple[int, int]
    bend: float  # above their mean, as a share of the scene's range
    ridge: float  # above both, as a share of a blurred point's height


def _with_neighbours(plane: Array, offset: tuple[int, int]) -> list[Array]:
    """Views of the pixels that are _REACH inside `plane`, and of their neighbours on each side."""
    rows, columns = (length - _REACH for length in plane.shape[-2:])
    down, right = offset
    return [
        plane[..., _REACH + n * down : rows + n * down, _REACH + n * right : columns + n * right]
        for n in (0, -1, 1)
    ]


def _bends(plane: Array, offset: tuple[int, int]) -> Array:
    here, before, after = _with_neighbours(plane, offset)
    return here - 0.5 * (before + after)


def _limit(kernel: Array, offset: tuple[int, int]) -> _Limit:
    padded = np.pad(kernel, 2 * _REACH)
    here, before, after = _with_neighbours(padded, offset)
    ridge = np.max(here - np.maximum(before, after)) / kernel.max()
    return _Limit(offset=offset, bend=np.abs(_bends(padded, offset)).sum() / 2, ridge=ridge)


def _limits(kernel: Array) -> list[_Limit]:
    """The two most informative near offsets, and the two most informative far ones."""
    chosen = []
    for offsets in (_NEAR, _FAR):
        limits = (_limit(kernel, offset) for offset in offsets)
        usable = [limit for limit in limits if limit.ridge < _NARROWEST_POINT]
        chosen += sorted(usable, key=lambda limit: round(limit.bend, 6))[:2]
    return chosen


def _values(plane: Array, ignored: Array | None, rows: slice | Array) -> Array:
    """Floating point, with NaN where ignored."""
    values = plane[rows].astype(np.result_type(plane, np.float32))
    values[np.isinf(values)] = np.nan
    if ignored is not None:
        values[ignored[rows]] = np.nan
    return values


class _Plane:
    def __init__(self, plane: Array, ignored: Array | None) -> None:
        self._plane, self._ignored = plane, ignored
        count = math.ceil(min(_SAMPLED_PIXELS / plane.shape[1], len(plane)) / 8)
        starts = np.linspace(0, len(plane) - 8, count).astype(int)
        self._strips = _values(plane, ignored, starts[:, None] + np.arange(8))

    @property
    def has_noise(self) -> bool:
        """Whether the plane has noise. Marks stand out by having none, unless it is a drawing."""
        bends = (np.abs(_bends(self._strips, offset)) for offset in _NEAR[:2])
        return all(np.mean(along > 0) > _LEAST_NOISY * np.isfinite(along).mean() for along in bends)

    @cached_property
    def _span(self) -> float:
        """The scene's range, after a median of three pixels that removes specks."""
        a, b, c = _with_neighbours(self._strips, (0, 1))
        calm = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
        calm = calm[np.isfinite(calm)]
        return float(ranked_at(calm, 0.998) - ranked_at(calm, 0.002)) if calm.size else 0.0

    def _threshold(self, limit: _Limit) -> float:
        bends = np.abs(_bends(self._strips, limit.offset))
        bends = bends[np.isfinite(bends)]
        if not bends.size:
            return math.inf
        deviation = ranked_at(bends, 0.68)
        return (
            float(_KERNEL_SLACK * limit.bend * self._span + _NOISE_SIGMAS * deviation) or math.inf
        )

    def sharp_bends(self, limit: _Limit) -> tuple[Points, float]:
        """Where the plane bends more than any scene in its range could make it, and how much."""
        threshold, (length, breadth) = self._threshold(limit), self._plane.shape

        def work(band: slice) -> Array:
            start, stop = max(band.start - _REACH, 0), min(band.stop + _REACH, length)
            values = _values(self._plane, self._ignored, slice(start, stop))
            missing_rows = (start - band.start + _REACH, band.stop + _REACH - stop)
            padded = np.pad(values, (missing_rows, (_REACH, _REACH)), constant_values=np.nan)
            is_sharp = np.abs(_bends(padded, limit.offset)) > threshold
            return np.flatnonzero(is_sharp) + band.start * breadth

        found = np.concatenate(run_all(work, bands(length, breadth)))
        return np.divmod(found, breadth), threshold

    def around(self, points: Points, offsets: Array) -> Array:
        """(offset, point): the values beside each point, with NaN where there are none."""
        wanted = [points[axis] + offsets[:, axis, None] for axis in (0, 1)]
        rows, columns = (wanted[axis].clip(0, self._plane.shape[axis] - 1) for axis in (0, 1))
        values = self._plane[rows, columns].astype(float)
        usable = np.isfinite(values) & (rows == wanted[0]) & (columns == wanted[1])
        if self._ignored is not None:
            usable &= ~self._ignored[rows, columns]
        return np.where(usable, values, np.nan)

    def are_specks(self, points: Points, sign: Array) -> Array:
        """Whether each point is a hot pixel: as far above its neighbours as above the next ones."""
        offsets = np.array([*_NEAR, *np.negative(_NEAR)])
        near, far = (
            sign * (self._plane[points] - self.around(points, n * offsets)) for n in (1, 2)
        )
        height = np.nanmedian(near, axis=0)
        is_alone = (near < 0.5 * height).sum(axis=0) <= np.isfinite(near).all(axis=0)
        has_skirt = np.nanmedian(far, axis=0) > _SKIRT * height
        # Noise may grow with brightness. Opposite neighbours together cancel any slope.
        pairs = np.vstack([ring[:4] + ring[4:] for ring in (near, far)]) / 2
        scatter = np.median(np.abs(np.nan_to_num(pairs - height)), axis=0)
        return np.asarray((height > _ABOVE_SCATTER * scatter) & is_alone & ~has_skirt)


def _square(reach: int, step: int = 1) -> Array:
    steps = np.arange(-reach, reach + 1, step)
    return np.array([(down, right) for down in steps for right in steps])


@dataclass(frozen=True, kw_only=True)
class _Evidence:
    """Planes of -1, 0 and 1: where the picture bends down or up too fast, and is too narrow."""

    bends: Array
    ridges: Array
    specks: Array
    abrupt: Array  # True at the bends that no bright, blurred point explains


def _evidence(plane: Array, ignored: Array | None, limits: list[_Limit]) -> _Evidence | None:
    view = _Plane(plane, ignored)
    if not view.has_noise:
        return None
    found = [(limit, *view.sharp_bends(limit)) for limit in limits]
    if not 0 < max(len(points[0]) for _, points, _ in found) < _MOST_LETTERING * plane.size:
        return None
    bends, ridges, specks = np.zeros((3, *plane.shape), np.int8)
    abrupt = np.zeros(plane.shape, bool)
    for limit, points, threshold in reversed(found):  # so that near offsets have the last word
        here, sides = plane[points].astype(float), np.outer((1, -1), limit.offset)
        rises = here - view.around(points, sides)
        sign, nearby = np.sign(rises.sum(axis=0)), view.around(points, _square(4, 2))
        height = np.nanmax(nearby, axis=0) - np.nanmin(nearby, axis=0)
        needed = np.maximum(height * (_KERNEL_SLACK * limit.ridge + 0.25), threshold)
        is_ridge, is_speck = (sign * rises).min(axis=0) > needed, view.are_specks(points, sign)
        bends[points] = sign
        wider = sign * (here - view.around(points, 2 * sides)).sum(axis=0)
        abrupt[points] = wider < _SKIRT**2 * np.abs(rises.sum(axis=0))
        for marked, where in ((ridges, is_ridge), (specks, is_speck)):
            marked[points[0][where], points[1][where]] = sign[where]
    return _Evidence(bends=bends, ridges=ridges, specks=specks, abrupt=abrupt)


def _parts_with(seeds: Array, mask: Array) -> Array:
    from scipy import ndimage

    labels, count = ndimage.label(mask)
    is_kept = np.zeros(count + 1, bool)
    is_kept[labels[seeds & mask]] = True
    return is_kept[labels]


def _lamps(plane: Array, kernel: Array) -> Array:
    """Burnt-out images of the kernel. Clipping sharpens the rim of a disk or a trail."""
    from scipy import ndimage

    lamps = np.zeros(plane.shape, bool)
    clipped = np.minimum(kernel, 0.1 * kernel.max())
    if all(_limit(clipped, limit.offset).ridge < _NARROWEST_POINT for limit in _limits(kernel)):
        return lamps
    core = kernel > 0.6 * kernel.max()
    labels, _ = ndimage.label(plane >= 0.99 * np.nanmax(plane), np.ones((3, 3)))
    for number, window in enumerate(ndimage.find_objects(labels), 1):
        part = labels[window] == number
        if part.sum() >= core.sum() and ndimage.binary_erosion(part, core).any():
            lamps[window] |= part
    return grown(lamps, _REACH)


def _ink(plane: Array, bends: Array) -> Array:
    """The pixels of the one value that many sharp bends share, if there is such a value."""
    values, counts = np.unique(plane[bends != 0], return_counts=True)
    if not len(values) or counts.max() < max(_MIN_INK_SHARE * counts.sum(), 10):
        return np.zeros(plane.shape, bool)
    return np.asarray(plane == values[counts.argmax()])


def _letters(ink: Array) -> Array:
    """Thin, winding parts. Burnt-out stars and skies are solid."""
    from scipy import ndimage

    letters, (labels, _) = np.zeros_like(ink), ndimage.label(ink, np.ones((3, 3)))
    for number, window in enumerate(ndimage.find_objects(labels), 1):
        part = labels[window] == number
        if min(part.shape) > 6 and part.mean() < 0.6:
            stroke = 2 * ndimage.distance_transform_cdt(np.pad(part, 1)).max()
            letters[window] |= part & (2 * stroke < min(part.shape))
    return letters


def _is_a_line_of_text(part: Array, frame: tuple[int, ...]) -> bool:
    return bool(part.mean() > _MIN_FILL_OF_WORD and min(part.shape) < _TALLEST_TEXT * min(frame))


def _lettering(plane: Array, bends: Array, ridges: Array) -> Array | None:
    """The strokes among the sharp bends, if they stand out from the rest of the plane."""
    from scipy import ndimage

    ink = _ink(plane, bends)
    letters = _letters(ink)
    seeds = (ridges != 0) | (letters & (bends != 0))
    if np.count_nonzero(seeds) < _FEWEST_SEEDS:
        return None
    zone = _parts_with(seeds, grown(bends != 0, _LETTER_GAP // 2))
    strokes = _parts_with(grown(zone, _LETTER_GAP), ink)
    signs = bends[ink & (bends != 0)] if ink.any() else ridges[seeds]
    for sign in (1, -1):  # light letters, dark ones, or both in an outline
        if np.mean(signs == sign) > 0.3 or np.mean(ridges[seeds] == sign) > 0.8:
            strokes |= zone & (bends == sign)
    strokes = grown(strokes, 1)
    labels, _ = ndimage.label(zone)
    boxes = sorted(
        np.count_nonzero(bends[window] * part)
        for number, window in enumerate(ndimage.find_objects(labels), 1)
        if _is_a_line_of_text(part := labels[window] == number, zone.shape)
    )
    in_lines = sum(boxes[-_MOST_WORDS:])
    at_letters = np.count_nonzero(bends * grown(letters, _LETTER_GAP))
    stands_out = max(in_lines, at_letters) >= _STANDING_OUT * np.count_nonzero(bends)
    if not stands_out or not _SMALLEST_CAPTION < strokes.sum() < _MOST_LETTERING * strokes.size:
        return None
    # A page of sharp text stands out too, but there is no picture behind it.
    behind = plane[~zone & ~strokes & np.isfinite(plane)].astype(float)
    has_picture = behind.size > zone.size / 2 and behind.std() > 3 * np.abs(np.diff(behind)).mean()
    return strokes if has_picture else None


def _lies_in_lines(lettering: Array) -> bool:
    from scipy import ndimage

    labels, _ = ndimage.label(ndimage.maximum_filter(lettering, (1, 2 * _LETTER_GAP + 1)))
    boxes = (lettering[window] for window in ndimage.find_objects(labels))
    lines = (box for box in boxes if box.shape[1] - 2 * _LETTER_GAP > _LINE_ASPECT * len(box))
    return bool(sum(sorted(map(np.sum, lines))[-_MOST_LINES:]) > _STANDING_OUT * lettering.sum())


def find_marks(
    pixels: Array, kernel: Array, ignored: Array | None, is_guess: bool = False
) -> Marks | None:
    """For (rows, columns, channels). `ignored` pixels are neither marks nor picture.

    If the kernel `is_guess`, the trails of lamps look like letters, but are scattered.
    """
    limits = _limits(kernel)
    if not limits or min(pixels.shape[:2]) < 32:
        return None
    lettering, specks = np.zeros((2, *pixels.shape[:2]), bool)
    for plane in np.moveaxis(pixels, 2, 0):
        found = _evidence(plane, ignored, limits)
        if found is None:
            continue
        own = found.specks != 0
        elsewhere = ~grown(own, _REACH) & ~_lamps(plane, kernel)
        ridges = found.ridges * elsewhere
        strokes = _lettering(plane, found.bends * elsewhere, ridges)
        if strokes is not None:
            lettering |= strokes | (grown(own, 1) & grown(strokes, _LETTER_GAP))
        if strokes is not None or own.sum() > np.count_nonzero(found.abrupt & elsewhere):
            specks |= own
    if is_guess and lettering.any() and not _lies_in_lines(lettering):
        return None
    if lettering.any():
        lettering = outlined(pixels, kernel, lettering, ignored)
    specks &= ~lettering & (specks.mean() < _MOST_SPECKS)
    return Marks(lettering, specks) if lettering.any() or specks.any() else None

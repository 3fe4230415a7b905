"""Whether the sensor burnt out, and from which level.

A white wall also makes a plateau, but one that fades in as the blur does. Only where light was cut
off must the blurred scene rise above the plateau to meet its flanks.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tvis_cli.estimate.scene import is_dark
from tvis_cli.estimate.weight.sampling import crop_side
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.camera import LOSSY_SLACK, saturated
from tvis_cli.model.planes import Planes
from tvis_cli.model.problem import Problem
from tvis_cli.model.units import normalised
from tvis_cli.solvers.methods import solve_briefly

_MOST_CROPS = 3
_TRIAL_STEPS = 30
_TRIAL_LAMBDA = 0.002  # of the picture's range
# Light was cut off if so many samples are predicted this share of the range above their values.
_MIN_LOST_SAMPLES = 4
_MIN_LOST_SHARE = 0.1
# Dividing by a flat field leaves burnt-out tops up to this share of the range under the highest.
_MAX_SLACK = 0.45
# A top is what lies within this share of a source's peak...
_TOP = 0.06
# ...and is flat if it has this share of the area at half the peak. A Gaussian's has 0.09.
_MIN_FLAT_SHARE = 0.25

_BURNT_SHARE_OF_WHITE = 0.98
_CLEARLY_OVER = 1.05
_MOST_CANDIDATES = 100_000
# A point has fallen to half its peak at this distance.
_POINT_RADIUS = 4


def burnt_plateaus(planes: Planes, band: slice) -> Array:
    """Saturated samples beside others, which a mere peak lacks."""
    burnt = planes.saturated(planes.pixels[band], exactly=True)
    if planes.survey.margins is not None:
        burnt &= ~planes.survey.margins[band, :, None]
    burnt[1:] &= burnt[:-1] & np.roll(burnt[1:], 1, axis=1)
    burnt[0] = False
    return burnt


def _window_at(corner: tuple[int, ...], side: int, planes: Planes) -> Window:
    starts = (max(min(at, n - side), 0) for at, n in zip(corner, planes.shape, strict=True))
    return tuple(slice(at, min(at + side, n)) for at, n in zip(starts, planes.shape, strict=True))


def rims_of_plateaus(planes: Planes, side: int) -> list[Window]:
    """The crops with most of them."""
    rims = dict[tuple[int, int], int]()
    rows, columns = planes.shape
    for top in range(0, rows, side):
        burnt = burnt_plateaus(planes, slice(top, top + side))
        if burnt.any():
            edges = (burnt[2:, 1:] != burnt[1:-1, :-1]).sum(axis=(0, 2))
            for left in range(0, columns - 1, side):
                rims[top, left] = int(edges[left : left + side].sum())
    corners = sorted(rims, key=lambda at: -rims[at])[:_MOST_CROPS]
    return [_window_at(corner, side, planes) for corner in corners if rims[corner]]


def has_lamps(planes: Planes, kernel: Array) -> bool:
    """Burnt-out highlights in a dark picture."""
    is_night = is_dark(planes.pixels, planes.ceiling)
    return is_night and bool(rims_of_plateaus(planes, crop_side(kernel)))


def _lost_light(planes: Planes, kernel: Array, window: Window, slack: float) -> Array:
    """True where the blurred scene passes the data, in the channel with most burnt-out samples."""
    stored, lowest = planes.pixels[window], planes.survey.lowest
    burnt = saturated(stored, lowest, planes.ceiling, slack)
    channel = int(burnt.sum(axis=(0, 1)).argmax())
    values = replace(planes, is_opponent=False).plane(window, channel)
    span = float(np.ptp(planes.light(np.array([lowest, planes.ceiling]))))
    problem, units = normalised(
        Problem(
            observed=values,
            kernel=kernel,
            lam=_TRIAL_LAMBDA * span,
            missing=np.isnan(values),
            clipped=burnt[..., channel],
        )
    )
    excess = solve_briefly(problem, _TRIAL_STEPS).prediction - problem.observed
    return burnt[..., channel] & (excess * units.contrast > _MIN_LOST_SHARE * span)


def _flat_tops(planes: Planes, side: int) -> Iterator[tuple[float, Window, Window]]:
    """Of small bright sources: each one's slack, a crop around it, and its place in that."""
    from scipy import ndimage

    lowest, span = planes.survey.lowest, planes.ceiling - planes.survey.lowest
    values = np.fmax.reduce(planes.pixels, axis=2)
    labels, _ = ndimage.label(values > lowest + (1 - _MAX_SLACK) * span / 2)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if not _MIN_LOST_SAMPLES <= labels[box].size <= side**2 / 4:
            continue
        heights = (values[box][labels[box] == label] - lowest) / span
        top = heights[heights > (1 - _TOP) * heights.max()]
        least = max(_MIN_LOST_SAMPLES, _MIN_FLAT_SHARE * np.sum(heights > heights.max() / 2))
        if len(top) >= least and 1 - _MAX_SLACK < top.min() <= top.max() <= 1:
            window = _window_at(tuple((b.start + b.stop - side) // 2 for b in box), side, planes)
            place = tuple(
                slice(max(b.start - w.start, 0), b.stop - w.start)
                for b, w in zip(box, window, strict=True)
            )
            yield 1 - (1 - _TOP) * float(heights.max()), window, place


def burnt_slack(planes: Planes, kernel: Array) -> float | None:
    """How far under the ceiling samples are burnt out, as a share of the range. None if none is."""
    side = crop_side(kernel)
    if not planes.ceiling > planes.survey.lowest:
        return None
    rims = rims_of_plateaus(planes, side)
    if planes.observation.storage.bits > 8:  # which may have been calibrated
        tops = sorted(_flat_tops(planes, side), key=lambda top: -top[0])
        for slack, window, place in tops[:_MOST_CROPS]:
            if rims and slack < _TOP + LOSSY_SLACK:
                break
            if _lost_light(planes, kernel, window, slack)[place].sum() >= _MIN_LOST_SAMPLES:
                return slack
    lost = (_lost_light(planes, kernel, window, LOSSY_SLACK).sum() for window in rims)
    return LOSSY_SLACK if any(count >= _MIN_LOST_SAMPLES for count in lost) else None


def whitened_points(before: Array, after: Array, white: float) -> int:
    """How many stars sharpening took past white, where integers lose their brightness."""
    if not is_dark(before, white):
        return 0
    inner = after[_POINT_RADIUS:-_POINT_RADIUS, _POINT_RADIUS:-_POINT_RADIUS]
    places = np.unique(np.argwhere(inner > _CLEARLY_OVER * white)[:_MOST_CANDIDATES, :2], axis=0)
    rows, columns = places.T + _POINT_RADIUS

    def around(image: Array, distance: int) -> Array:
        shifts = [(i * distance, j * distance) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]
        return np.max([image[rows + i, columns + j].max(axis=1) for i, j in shifts], axis=0)

    peaks = after[rows, columns].max(axis=1)
    is_point = (peaks > around(after, 1)) & (peaks > 2 * around(after, _POINT_RADIUS))
    return int(np.count_nonzero(is_point & (around(before, 1) < _BURNT_SHARE_OF_WHITE * white)))

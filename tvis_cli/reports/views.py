"""Before and after as a report shows them: whole, and in a few chosen crops."""

import io
from collections.abc import Sequence
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np
from PIL import Image

from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.blur import Blur
from tvis_cli.pipeline.result import Iteration
from tvis_cli.reports.display import Viewer, kernel_levels
from tvis_cli.reports.exhibit import Comparison, Still, Trace, View
from tvis_cli.reports.showcase import most_detailed, showcase


class _Sizes(NamedTuple):
    side: int  # the longer one of a whole picture
    crops: int
    crop_side: int
    quality: int | None  # of crops and small pictures; None loses nothing
    reduced_quality: int  # of a large picture


_LEVELS = (
    _Sizes(side=1800, crops=3, crop_side=320, quality=None, reduced_quality=92),
    _Sizes(side=1200, crops=3, crop_side=320, quality=92, reduced_quality=88),
    _Sizes(side=800, crops=2, crop_side=256, quality=88, reduced_quality=80),
    _Sizes(side=560, crops=1, crop_side=224, quality=85, reduced_quality=80),
    _Sizes(side=400, crops=1, crop_side=160, quality=80, reduced_quality=75),
    _Sizes(side=300, crops=1, crop_side=112, quality=70, reduced_quality=60),
)
_THUMBNAIL_QUALITY = 80
_SMALL_UP_TO = 700  # pixels a side
_THUMBNAIL_SIDE = 120
_GLIMPSE_SIDE = 80
_SMALLEST_CROP = 48
_KERNEL_SIDE = 160
_MOST_TRACES = 4
_MOST_POINTS = 40


def _still(picture: Image.Image, quality: int | None) -> Still:
    stream = io.BytesIO()
    if quality is None:
        picture.save(stream, "PNG")
    else:
        picture.save(stream, "JPEG", quality=quality, subsampling=0 if quality > 80 else 2)
    return Still(stream.getvalue(), "image/jpeg" if quality else "image/png", *picture.size)


def _within(picture: Image.Image, side: int) -> Image.Image:
    scale = side / max(picture.size)
    size = max(round(picture.width * scale), 1), max(round(picture.height * scale), 1)
    return picture if scale >= 1 else picture.resize(size, Image.Resampling.LANCZOS, reducing_gap=2)


def _kernels(blur: Blur) -> tuple[tuple[str, Still], ...]:
    kernel = blur.shown if blur.varies else blur.taps
    size = " \u00d7 ".join(map(str, kernel.shape[::-1]))
    if kernel.ndim == 3:
        sections = {
            f"xy, of {size} voxels": kernel[len(kernel) // 2],
            "xz": kernel[:, kernel.shape[1] // 2],
        }
    else:
        sections = {"One for each part of the frame" if blur.varies else f"{size} pixels": kernel}
    return tuple(
        (
            caption,
            _still(_within(Image.fromarray(kernel_levels(np.pad(one, 1))), _KERNEL_SIDE), None),
        )
        for caption, one in sections.items()
        if kernel.size > 1 and one.max() > 0
    )


def view_of(
    title: str, viewer: Viewer, before: Array, after: Array, blur: Blur, allowance: int
) -> View:
    """The largest that takes no more than `allowance` bytes, or else only a thumbnail."""
    captions, befores, afters = viewer.captions, viewer.sections(before), viewer.sections(after)
    wholes = [
        [_within(Image.fromarray(pixels), _LEVELS[0].side) for pixels in pair]
        for pair in zip(befores, afters, strict=True)
    ]
    first, shortest = (befores[0], afters[0]), min(befores[0].shape[:2])

    def cropped(caption: str, window: Window, quality: int | None) -> Comparison:
        return Comparison(caption, *(_still(Image.fromarray(p[window]), quality) for p in first))

    def overview(caption: str, pair: list[Image.Image], level: _Sizes) -> Comparison:
        is_small = max(pair[0].size) <= min(level.side, _SMALL_UP_TO)
        quality = level.quality if is_small else level.reduced_quality
        return Comparison(caption, *(_still(_within(one, level.side), quality) for one in pair))

    side = min(_LEVELS[0].crop_side, shortest // 2)
    windows = list(showcase(*first, side)) if side >= _SMALLEST_CROP else []
    glimpse = _middle(tuple(slice(0, n) for n in first[0].shape[:2]), _GLIMPSE_SIDE)
    if windows:
        glimpse = _middle(windows[0][1], _GLIMPSE_SIDE)
    elif side >= _SMALLEST_CROP:
        glimpse = _middle(most_detailed(first[1], side), _GLIMPSE_SIDE)
    bare = View(
        title=title,
        overviews=(),
        crops=(),
        kernels=_kernels(blur),
        thumbnail=_still(_within(wholes[0][1], _THUMBNAIL_SIDE), _THUMBNAIL_QUALITY),
        glimpse=cropped("", glimpse, _THUMBNAIL_QUALITY),
    )
    for level in _LEVELS:
        view = bare._replace(
            overviews=tuple(
                overview(caption, pair, level)
                for caption, pair in zip(captions, wholes, strict=True)
            ),
            crops=tuple(
                cropped(caption, _middle(window, level.crop_side), level.quality)
                for caption, window in windows[: level.crops]
            ),
        )
        if view.size <= allowance:
            return view
    return bare


def _middle(window: Window, side: int) -> Window:
    spares = [max(span.stop - span.start - side, 0) for span in window]
    return tuple(
        slice(span.start + spare // 2, span.stop - (spare + 1) // 2)
        for span, spare in zip(window, spares, strict=True)
    )


def traces_of(history: Sequence[Iteration]) -> tuple[Trace, ...]:
    traces = []
    for plane, group in islice(groupby(history, lambda row: row.plane), _MOST_TRACES):
        rows = list(group)
        lowest = min(row.objective for row in rows)
        kept = [
            rows[at] for at in np.unique(np.linspace(0, len(rows) - 1, _MOST_POINTS).astype(int))
        ]
        traces.append(
            Trace(
                plane=plane,
                iterations=tuple(row.iteration for row in kept),
                excesses=tuple(row.objective / lowest - 1 if lowest > 0 else 0.0 for row in kept),
                changes=tuple(row.change for row in kept),
            )
        )
    return tuple(traces)

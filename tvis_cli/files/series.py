"""The separate images that a file holds, each with its times, channels and depths."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from tvis_cli.errors import InputError, Notice, UnsupportedError
from tvis_cli.files.picture import Page, Picture, Series, Stack, Steps
from tvis_cli.model.arrays import Array

_NAMED = "ZCT"


class Image(NamedTuple):
    """A series with all three of OME's axes."""

    name: str
    pages: range
    shape: tuple[int, ...]
    axes: str
    channels: list[Page]  # the first page of each

    def size(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)]

    def place_of(self, page: int) -> dict[str, int]:
        at = np.unravel_index(page - self.pages.start, self.shape)
        return dict(zip(self.axes, map(int, at), strict=True))


def _runs_of_like_pages(picture: Picture[Any]) -> Iterator[Series]:
    for _, run in groupby(picture.pages, lambda page: (page.shape, page.storage)):
        count = len(list(run))
        is_whole = math.prod(picture.stack_shape) == count
        shape = picture.stack_shape if is_whole else (count,) * (count > 1)
        is_named = is_whole and len(picture.stack_axes) == len(shape)
        yield Series(shape, picture.stack_axes if is_named else "?" * len(shape))


def with_pages(series: tuple[Series, ...]) -> list[tuple[Series, range]]:
    ends = pairwise(accumulate((math.prod(one.shape) for one in series), initial=0))
    return [(one, range(*span)) for one, span in zip(series, ends, strict=True)]


def _image(picture: Picture[Any], series: Series, pages: range) -> Image:
    """Axes that the file does not name get what is left: depth first, from the innermost."""
    order = "TZC" if picture.metadata.durations else "ZTC"
    spare = [name for name in order if name not in series.axes]
    if sum(name not in _NAMED for name in series.axes) > len(spare):
        raise UnsupportedError("OME holds three axes of pages at most; write a plain .tif")
    named = "".join(name if name in _NAMED else spare.pop(0) for name in series.axes[::-1])[::-1]
    shape, axes = (1,) * len(spare) + series.shape, "".join(spare) + named
    stride, count = math.prod(shape[axes.index("C") + 1 :]), shape[axes.index("C")]
    channels = [picture.pages[index] for index in pages[::stride][:count]]
    return Image(series.name, pages, shape, axes, channels)


def images_of(picture: Picture[Any]) -> list[Image]:
    """Where the file names no series, each run of like pages is one."""
    series = picture.series or tuple(_runs_of_like_pages(picture))
    return [_image(picture, one, pages) for one, pages in with_pages(series)]


def channel_counts(picture: Picture[Any]) -> set[int]:
    """Of its series."""
    return {
        sum({page.group: page.colours for page in picture.pages[span.start : span.stop]}.values())
        for _, span in with_pages(picture.series)
    } - {0}


def _rearranged(picture: Picture[Any], pages: list[Page], series: list[Series]) -> Picture[Any]:
    """It is no longer page for page like its file, so that cannot be imitated."""
    first = series[0].squeezed()
    return replace(
        picture,
        pages=pages,
        series=tuple(series),
        stack_shape=first.shape,
        stack_axes=first.axes,
        source=None,
        native=None,
        is_ome=False,
    )


def only_series(picture: Picture[Any], number: int | None) -> Picture[Any]:
    count = len(picture.series) or 1
    if number is not None and number >= count:
        choice = f"give 0 to {count - 1}" if count > 1 else "leave --series out"
        raise InputError(f"it has no series {number}, but {count} in all; {choice}")
    if number is None or count == 1:
        return picture
    series, span = with_pages(picture.series)[number]
    return _rearranged(picture, picture.pages[span.start : span.stop], [series])


def _section(lines: list[Page], down: float | None) -> Page:
    def load() -> Array:
        return np.concatenate([line.load() for line in lines])

    first, stack = lines[0], lines[0].stack or Stack()
    steps = Steps(stack.steps.across, down, None, stack.steps.interval)
    return replace(
        first,
        shape=(len(lines), *first.shape[1:]),
        load=load,
        load_window=None,
        group=(first.group, len(lines)),
        stack=stack._replace(steps=steps),
    )


def as_sections(picture: Picture[Any]) -> Picture[Any]:
    """An xz scan's planes are single lines. Under a 2-D blur they are one picture's rows."""
    if picture.native or all(page.shape[0] > 1 for page in picture.pages) or not picture.series:
        return picture
    pages, arranged, notes = list[Page](), [], list(picture.notes)
    for series, span in with_pages(picture.series):
        own, depth = picture.pages[span.start : span.stop], (1, *series.shape)[-1]
        if series.axes.endswith("Z") and depth > 1 and own[0].shape[0] == 1:
            step = (own[0].stack or Stack()).steps.deep
            own = [_section(own[at : at + depth], step) for at in range(0, len(own), depth)]
            series = series._replace(shape=(*series.shape[:-1], 1))
            notes.append(
                Notice(
                    "layout-changed",
                    "its xz scan is restored and written as a picture whose rows are depth",
                )
            )
        pages += own
        arranged.append(series)
    return replace(_rearranged(picture, pages, arranged), notes=notes)

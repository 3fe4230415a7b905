"""Which pages of a file make up volumes."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tvis_cli.errors import InputError, Notice
from tvis_cli.files.picture import Page, Picture, Series, Stack
from tvis_cli.files.series import with_pages
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Scale

_SQUARE_WITHIN = 0.02
_REMEDY = "give a 2-D blur to restore it plane by plane"


def stack_of(page: Page) -> Stack:
    return page.stack or Stack()


def volumes_in(picture: Picture[Any]) -> list[tuple[int, ...]]:
    """The pages of each. Pages that say nothing of their order, and are alike, are one volume."""
    volumes: dict[Hashable, list[int]] = {}
    for index, page in enumerate(picture.pages):
        along = "time" if picture.metadata.durations else stack_of(page).along
        if along not in ("depth", "") and page.colours:
            raise InputError(
                f"a 3-D blur needs a z-stack, but its pages run along {along}; {_REMEDY}, or "
                "label the axis as depth"
            )
        if page.colours:
            stack = page.stack if along else None
            key = (page.group, stack.key) if stack else (page.shape, page.storage)
            volumes.setdefault(key, []).append(index)
    if min(map(len, volumes.values())) < 2:
        raise InputError(f"a 3-D blur needs a z-stack, but it holds a single plane; {_REMEDY}")
    return [tuple(pages) for pages in volumes.values()]


def on_oblong_pixels(picture: Picture[Any]) -> list[Notice]:
    aspects = {stack_of(page).aspect for page in picture.pages}
    return [
        Notice(
            "oblong-pixels",
            f"its pixels are {aspect:.3g} times as wide as high, but are taken as square; resample "
            "them, or give a PSF that was measured with the same pixels",
        )
        for aspect in sorted(aspects)
        if abs(aspect - 1) > _SQUARE_WITHIN
    ]


def _has_depth(series: Series) -> bool:
    return any(axis not in "TC" for axis in series.squeezed().axes)


def as_volumes(picture: Picture[Any]) -> Picture[Any]:
    """A volume's values are kept at any depth, whatever its format. Beside z-stacks, a series of
    single planes is only copied."""
    pages = [replace(page, scale=Scale.measured(page.storage)) for page in picture.pages]
    notes, has_stack = list(picture.notes), any(map(_has_depth, picture.series))
    for number, (series, span) in enumerate(with_pages(picture.series)):
        if has_stack and not _has_depth(series):
            for index in span:
                pages[index] = replace(pages[index], colours=0)
            notes.append(
                Notice(
                    "part-copied",
                    f"series {number} is no z-stack, and is only copied; restore it with "
                    f"--series {number} and a 2-D blur",
                )
            )
    return replace(picture, pages=pages, notes=notes)


def _window_of(page: Page, rows: Array, columns: Array) -> Array:
    is_plain = all((np.diff(side) == 1).all() for side in (rows, columns))
    if page.load_window and page.orientation == 1 and is_plain:
        return page.load_window(tuple(slice(int(s[0]), int(s[-1]) + 1) for s in (rows, columns)))
    return page.upright(page.load())[np.ix_(rows, columns)]


def load_window(
    picture: Picture[Any], pages: tuple[int, ...], samples: slice, source: Sequence[slice | Array]
) -> Array:
    """A part of what `load_volume` gives, by a slice or indices for each axis."""
    first = picture.pages[pages[0]]
    lengths = (len(pages), *first.upright_shape[:2])
    depths, *sides = (np.arange(n)[side].ravel() for n, side in zip(lengths, source, strict=True))
    count = len(range(first.shape[2])[samples])
    volume = np.empty((len(depths), *map(len, sides), count), first.storage.dtype)
    for plane, depth in zip(volume, depths, strict=True):
        plane[...] = _window_of(picture.pages[pages[depth]], *sides)[..., samples]
    return volume


def load_volume(picture: Picture[Any], pages: tuple[int, ...], samples: slice) -> Array:
    """Upright, as (planes, rows, columns, samples)."""
    first = picture.pages[pages[0]]
    shape = (*first.upright_shape[:2], len(range(first.shape[2])[samples]))
    volume = np.empty((len(pages), *shape), first.storage.dtype)
    for plane, index in zip(volume, pages, strict=True):
        page = picture.pages[index]
        plane[...] = page.upright(page.load())[..., samples]
    return volume

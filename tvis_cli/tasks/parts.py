"""What of a file is restored in one go: a page, one channel of a page, or one of a volume."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.volumes import stack_of, volumes_in
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Storage
from tvis_cli.pipeline.blur import Blur


class Part(NamedTuple):
    pages: tuple[int, ...]
    first: int  # of the pages' samples
    width: int
    channel: int  # the number in the file of its first channel. Parts that share it share a lambda

    @property
    def samples(self) -> slice:
        return slice(self.first, self.first + self.width)

    def layout(self, picture: Picture[Any]) -> tuple[tuple[int, ...], Storage]:
        """The shape and the storage of its canvas."""
        page, planes = picture.pages[self.pages[0]], (len(self.pages),) if self.pages[1:] else ()
        return (*planes, *page.shape[:2], self.width), page.storage


def with_file_optics(blur: Blur, page: Page) -> Blur:
    """`widefield` alone stands for what the file says."""
    if blur.kernel is not None or not blur.spec or blur.spec.parameters:
        return blur
    return replace(blur, spec=replace(blur.spec, parameters=stack_of(page).optics))


def channel_count(picture: Picture[Any]) -> int:
    return sum({page.group: page.colours for page in picture.pages}.values())


def parts_of(picture: Picture[Any], as_volumes: bool, apart: bool) -> list[Part]:
    """In the order of their first pages. With `apart`, a page's channels are parts of their own."""
    units = [(index,) for index, page in enumerate(picture.pages) if page.colours]
    channels: dict[Hashable, int] = {}
    parts, total = [], 0
    for pages in volumes_in(picture) if as_volumes else units:
        page = picture.pages[pages[0]]
        if page.group not in channels:
            channels[page.group], total = total, total + page.colours
        width = 1 if apart else page.colours
        parts += [
            Part(pages, first, width, channels[page.group] + first)
            for first in range(0, page.colours, width)
        ]
    return parts


def page_by_page(
    picture: Picture[Any], parts: list[Part], work: Callable[[Part, int], Array]
) -> Iterator[Array]:
    """Each page's colours. A part is worked on when its first page is due.

    `work` is also told how many bytes of earlier results are still waiting for their pages.
    """
    waiting: dict[int, list[Array]] = {}
    remaining = iter(parts)
    for index, page in enumerate(picture.pages):
        while sum(plane.shape[2] for plane in waiting.get(index, ())) < page.colours:
            part = next(remaining)
            result = work(part, sum(plane.nbytes for some in waiting.values() for plane in some))
            for number, plane in zip(
                part.pages, result if result.ndim == 4 else [result], strict=True
            ):
                waiting.setdefault(number, []).append(plane)
            del result, plane
        planes = waiting.pop(index, [np.empty((*page.upright_shape[:2], 0))])
        yield planes.pop() if len(planes) == 1 else np.concatenate(planes, axis=2)

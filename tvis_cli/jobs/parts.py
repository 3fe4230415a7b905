"""What of a file is restored in one go, and which such parts share a plan."""

from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from tvis_cli.files.picture import Picture
from tvis_cli.files.volumes import volumes_in
from tvis_cli.model.arrays import Array
from tvis_cli.model.plan import Place
from tvis_cli.model.samples import Storage
from tvis_cli.pipeline.request import Layout


class Part(NamedTuple):
    """A page, one channel of a page, or one channel of a volume."""

    pages: tuple[int, ...]
    first: int  # of the pages' samples
    width: int
    channel: int  # the number in the file of its first channel
    is_volume: bool

    @property
    def samples(self) -> slice:
        return slice(self.first, self.first + self.width)

    @property
    def place(self) -> Place:
        return Place(self.pages[0], self.channel)

    def layout(self, picture: Picture[Any]) -> tuple[tuple[int, ...], Storage]:
        """The shape and the storage of its observation."""
        page, planes = picture.pages[self.pages[0]], (len(self.pages),) if self.is_volume else ()
        return (*planes, *page.shape[:2], self.width), page.storage


# Parts that share a plan, so that they do not flicker: one channel of a stack or an animation.
Cohort = tuple[Part, ...]


def channel_count(picture: Picture[Any]) -> int:
    return sum({page.group: page.colours for page in picture.pages}.values())


def cohorts_in(picture: Picture[Any], parts: list[Part]) -> list[Cohort]:
    """Groups the parts into cohorts, which come in the order of their first parts."""
    members: dict[Hashable, list[Part]] = {}
    for part in parts:
        stands_alone = picture.pages[part.pages[0]].stands_alone and not part.is_volume
        members.setdefault(part if stands_alone else part.channel, []).append(part)
    return [tuple(cohort) for cohort in members.values()]


def layout_of(picture: Picture[Any], cohorts: list[Cohort]) -> Layout:
    firsts = [one[0] for one in cohorts]
    return Layout([p.place for p in firsts], [p.width for p in firsts], channel_count(picture))


def parts_of(picture: Picture[Any], in_3d: bool, apart: bool) -> list[Part]:
    """In the order of their first pages. With `apart`, a page's channels are parts of their own."""
    units = [(index,) for index, page in enumerate(picture.pages) if page.colours]
    channels: dict[Hashable, int] = {}
    parts, total = [], 0
    for pages in volumes_in(picture) if in_3d else units:
        page = picture.pages[pages[0]]
        if page.group not in channels:
            channels[page.group], total = total, total + page.colours
        width = 1 if apart else page.colours
        parts += [
            Part(pages, first, width, channels[page.group] + first, in_3d)
            for first in range(0, page.colours, width)
        ]
    return parts


def page_by_page(
    picture: Picture[Any], parts: list[Part], work: Callable[[Part], Array]
) -> Iterator[Array]:
    """Each page's colours. A part is worked on when its first page is due."""
    waiting: dict[int, list[Array]] = {}
    remaining = iter(parts)
    for index, page in enumerate(picture.pages):
        while sum(plane.shape[2] for plane in waiting.get(index, ())) < page.colours:
            part = next(remaining)
            result = work(part)
            for number, plane in zip(
                part.pages, result if result.ndim == 4 else [result], strict=True
            ):
                waiting.setdefault(number, []).append(plane)
            del result, plane
        planes = waiting.pop(index, [np.empty((*page.upright_shape[:2], 0))])
        yield planes.pop() if len(planes) == 1 else np.concatenate(planes, axis=2)

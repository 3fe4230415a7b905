"""What a report shows of one file, small enough to travel from a worker. No numerical imports."""

from typing import NamedTuple

MOST_VIEWS = 4  # of one file, and as many lists of decisions


class Still(NamedTuple):
    """An encoded picture."""

    data: bytes
    media_type: str
    width: int
    height: int


class Comparison(NamedTuple):
    caption: str
    before: Still
    after: Still


class View(NamedTuple):
    """Of a page, or of one channel of a stack."""

    title: str  # empty if the file has no other
    overviews: tuple[Comparison, ...]
    crops: tuple[Comparison, ...]
    kernels: tuple[tuple[str, Still], ...]  # with their captions
    thumbnail: Still
    glimpse: Comparison  # a detail for the table

    @property
    def size(self) -> int:
        pairs = (*self.overviews, *self.crops, self.glimpse)
        stills = [*(still for _, *both in pairs for still in both), *dict(self.kernels).values()]
        return sum(len(still.data) for still in (*stills, self.thumbnail))


class Trace(NamedTuple):
    """Some rows of one plane's log."""

    plane: int
    iterations: tuple[int, ...]
    excesses: tuple[float, ...]  # of the objective over its lowest value, relative
    changes: tuple[float, ...]


class Exhibit(NamedTuple):
    views: tuple[View, ...]
    traces: tuple[Trace, ...]

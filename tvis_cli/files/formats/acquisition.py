"""From a microscope's arrays, whose axes have names, to pages in the order time, channel, depth."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tvis_cli.errors import Notice, UnsupportedError
from tvis_cli.files.formats.record import Format
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Page, Picture, Series, Stack, Steps
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.microscope import Microscope
from tvis_cli.model.samples import Scale, Storage

Place = Mapping[str, int]  # along each axis but X, Y and S
EMISSION, EXCITATION = "\u03bb", "\u039b"
_CHANNEL_AXES = ("C", EMISSION, EXCITATION)
_WITHIN_A_SERIES = ("X", "Y", "S", "Z", "T", *_CHANNEL_AXES)
_WHOLE = (slice(None), slice(None))


class Channel(NamedTuple):
    name: str = ""
    microscope: Microscope = Microscope()


@dataclass(frozen=True, kw_only=True)
class Acquisition:
    """S is the samples of RGB. An axis that is not named above, such as a mosaic's or the stage's,
    gives a series for each of its places, and those share their plans."""

    sizes: Mapping[str, int]
    dtype: Any
    read: Callable[[Place, Window], Array]  # the rows and columns of one plane
    steps: Steps = Steps()  # noqa: RUF009
    channel_at: Callable[[Place], Channel] = lambda place: Channel()
    name: str = ""
    family: Hashable = None  # acquisitions of one family were made with the same settings

    def size(self, axis: str) -> int:
        return self.sizes.get(axis, 1)

    def places(self, axes: Sequence[str]) -> list[dict[str, int]]:
        lengths = [self.size(axis) for axis in axes]
        return [dict(zip(axes, at, strict=True)) for at in np.ndindex(*lengths)]

    @property
    def page_count(self) -> int:
        return math.prod(size for axis, size in self.sizes.items() if axis not in ("X", "Y", "S"))


def plane_in(array: Any, axes: Sequence[str], place: Place, window: Window) -> Array:
    """Of an array that can be sliced without reading the rest."""
    kept = {"Y": window[0], "X": window[1], "S": slice(None)}
    plane = np.asarray(array[tuple(kept.get(axis, place.get(axis, 0)) for axis in axes)])
    order = [axis for axis in axes if axis in kept]
    for axis in kept:
        if axis not in order:
            plane, order = plane[..., None], [*order, axis]
    return plane.transpose([order.index(axis) for axis in kept])


def _pages(acquisition: Acquisition, position: Place, number: int, family: Hashable) -> list[Page]:
    storage, size = Storage.of(acquisition.dtype), acquisition.size
    if storage.dtype.kind not in "uif":
        raise UnsupportedError(f"it holds {storage.dtype} values; export real numbers")
    shape, is_rgb = (size("Y"), size("X"), size("S")), size("S") == 3
    # A lone plane's spacing is whatever was left in the header.
    steps = acquisition.steps._replace(deep=acquisition.steps.deep if size("Z") > 1 else None)
    scale = Scale.measured(storage)

    def load(place: Place, window: Window = _WHOLE) -> Array:
        return np.array(acquisition.read(place, window), storage.dtype, order="C")

    lights = [(at, acquisition.channel_at(at)) for at in acquisition.places(_CHANNEL_AXES)]
    return [
        Page(
            shape=shape,
            storage=storage,
            scale=scale,
            load=partial(load, place),
            load_window=partial(load, place),
            colour="rgb" if is_rgb else "grey" if shape[2] == 1 else "channels",
            colours=shape[2],
            group=(family, index, shape, storage),
            stack=stack,
        )
        for time in range(size("T"))
        for index, (light, (name, microscope)) in enumerate(lights)
        for stack in [Stack((number, time), "depth", steps, microscope, name)]
        for depth in range(size("Z"))
        for place in [{**position, **light, "T": time, "Z": depth}]
    ]


def _positions(
    acquisitions: Sequence[Acquisition],
) -> Iterator[tuple[Acquisition, Place, Hashable]]:
    for number, one in enumerate(acquisitions):
        for position in one.places([axis for axis in one.sizes if axis not in _WITHIN_A_SERIES]):
            yield one, position, number if one.family is None else (one.family,)


def picture_of(
    form: Format,
    acquisitions: Sequence[Acquisition],
    limits: Limits,
    was_deconvolved: bool = False,
    notes: Sequence[Notice] = (),
) -> Picture[None]:
    if not acquisitions:
        raise UnsupportedError("it holds no picture; export one from the microscope's program")
    count = sum(one.page_count for one in acquisitions)
    for one in acquisitions:
        limits.check(one.size("Y"), one.size("X"), count)
    pages, series = list[Page](), []
    for number, (one, position, family) in enumerate(_positions(acquisitions)):
        pages += _pages(one, position, number, family)
        shape = (one.size("T"), math.prod(map(one.size, _CHANNEL_AXES)), one.size("Z"))
        where = (f"{axis}={at}" for axis, at in position.items() if one.size(axis) > 1)
        series.append(Series(shape, "TCZ", " ".join((one.name, *where)).strip()))
    first = series[0].squeezed()
    return Picture(
        format=form,
        pages=pages,
        series=tuple(series),
        stack_shape=first.shape,
        stack_axes=first.axes,
        was_deconvolved=was_deconvolved,
        notes=list(notes),
    )

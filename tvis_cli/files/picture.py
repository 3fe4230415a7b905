"""A file's contents in a form that no format owns: pages of pixels, and metadata."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from tvis_cli import __version__
from tvis_cli.errors import Notice
from tvis_cli.files.formats import exif, xmp
from tvis_cli.files.formats.record import Format
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.microscope import Microscope
from tvis_cli.model.samples import Scale, Storage
from tvis_cli.settings import Voxel

Frames = Iterator[Array]
Native = TypeVar("Native")

_MOST_HISTORY_LINES = 8
# EXIF's orientations from this one on swap rows and columns.
_FIRST_TRANSPOSED = 5
_FLIPPED_AXES = {1: (), 2: (1,), 3: (0, 1), 4: (0,), 5: (), 6: (1,), 7: (0, 1), 8: (0,)}


def as_stored(upright: Array, orientation: int) -> Array:
    turned = np.flip(upright, _FLIPPED_AXES[orientation])
    return turned.swapaxes(0, 1) if orientation >= _FIRST_TRANSPOSED else turned


def _no_pixels() -> Array:
    raise NotImplementedError


class Steps(NamedTuple):
    """From sample to sample, in micrometres and seconds."""

    across: float | None = None
    down: float | None = None
    deep: float | None = None
    interval: float | None = None


class Stack(NamedTuple):
    """What a file says of the pages that a page lies among."""

    key: Hashable = None  # pages of one channel with one key belong together
    along: str = "depth"  # empty if the file says nothing of that
    steps: Steps = Steps()
    microscope: Microscope = Microscope()
    channel_name: str = ""

    @property
    def aspect(self) -> float:
        """A pixel's width over its height."""
        across, down, *_ = self.steps
        return across / down if across and down else 1.0

    @property
    def voxel(self) -> Voxel | None:
        """An oblong pixel counts as a square of its area."""
        across, _, deep, _ = self.steps
        return Voxel(across / math.sqrt(self.aspect), deep) if across and deep else None


class Series(NamedTuple):
    """One of a file's separate images. Its pages follow those of the one before."""

    shape: tuple[int, ...]  # how they are arranged
    axes: str
    name: str = ""

    def squeezed(self) -> "Series":
        """Without its axes of length 1."""
        kept = [(n, axis) for n, axis in zip(self.shape, self.axes, strict=True) if n > 1]
        return self._replace(shape=tuple(n for n, _ in kept), axes="".join(a for _, a in kept))


@dataclass(frozen=True, kw_only=True)
class Page:
    """One 2-D image of a file. `load` gives it as (rows, columns, samples), as stored."""

    shape: tuple[int, int, int]
    storage: Storage
    scale: Scale
    load: Callable[[], Array]
    load_window: Callable[[Window], Array] | None = None  # where less than all can be decoded
    colour: str  # grey, rgb, cmyk, or channels (unrelated ones, as in microscopy)
    colours: int  # leading samples that are restored; the rest, such as alpha, pass through
    group: Hashable = 0  # pages of one group show one channel, and share a plan
    stands_alone: bool = False  # but a document's pages have a plan each
    orientation: int = 1  # as in EXIF
    is_bottom_up: bool = False  # it is restored as stored, but turned over for other formats
    alpha_hides: bool = True  # False if the last sample passes through, but is not an opacity
    premultiplied: bool = False
    white_is_zero: bool = False  # in the loaded values, which only TIFF can say
    blurred_as_light: bool = False  # so that it is always restored as with --linear
    is_packed: bool = False  # loaded as floating point, but stored as scaled integers
    exposed: Window | None = None  # the part of a sensor that is no overscan
    nodata: float | None = None  # the value that stands for no picture
    unlike_channels: bool = False  # colours that were exposed apart, each with its own noise
    may_be_mosaic: bool = False  # the header names a colour filter's pattern
    name: str = ""  # where a file names its images
    oversampling: float = 1  # of a model PSF, relative to the detector
    stack: Stack | None = None

    @classmethod
    def plain(
        cls, shape: tuple[int, int, int], storage: Storage, load: Callable[[], Array]
    ) -> "Page":
        """Grey or RGB, each with or without alpha, going by the number of samples."""
        colour, colours = ("rgb", 3) if shape[2] >= 3 else ("grey", 1)
        scale = Scale.usual(storage)
        return cls(
            shape=shape, storage=storage, scale=scale, load=load, colour=colour, colours=colours
        )

    def stored_as(self, storage: Storage, keeps_values: bool = False) -> "Page":
        scale = self.scale if keeps_values else Scale.usual(storage)
        return replace(self, storage=storage, scale=scale, is_packed=False)

    @property
    def has_alpha(self) -> bool:
        return 0 < self.colours < self.shape[2]

    def absent(self, samples: Array) -> Array | None:
        """True where the file says that there is no picture."""
        if self.nodata is not None:
            hidden = (samples[..., : self.colours] == self.nodata).all(axis=2)
        elif self.has_alpha and self.alpha_hides:
            hidden = samples[..., -1] == 0
        elif self.exposed:
            hidden = np.ones(samples.shape[:2], bool)
            hidden[self.exposed] = False
        else:
            return None
        return np.asarray(hidden) if hidden.any() else None

    @property
    def _is_transposed(self) -> bool:
        return self.orientation >= _FIRST_TRANSPOSED

    @property
    def upright_shape(self) -> tuple[int, int, int]:
        rows, columns, samples = self.shape
        return (columns, rows, samples) if self._is_transposed else self.shape

    def upright(self, stored: Array) -> Array:
        """A view of the pixels as a viewer shows them."""
        turned = stored.swapaxes(0, 1) if self._is_transposed else stored
        return np.flip(turned, _FLIPPED_AXES[self.orientation])

    def as_stored(self, upright: Array) -> Array:
        return as_stored(upright, self.orientation)


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """What can travel between formats. Everything else is in `Picture.native`."""

    icc: bytes | None = None
    exif: bytes | None = None  # a TIFF structure, without JPEG's "Exif" prefix
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    durations: tuple[float, ...] = ()  # milliseconds a frame
    plays: int | None = None  # how often an animation is shown; 0 is for ever

    def upright(self) -> "Metadata":
        """For pixels that have been turned."""
        return replace(self, exif=exif.upright(self.exif), xmp=xmp.upright(self.xmp))


@dataclass(frozen=True, kw_only=True)
class Picture(Generic[Native]):
    format: Format
    pages: list[Page]
    source: Path | None = None  # the file that it is the whole of, while that is open
    metadata: Metadata = Metadata()
    native: Native | None = None  # for the writer of the same format; None from any other
    native_summary: tuple[str, ...] = ()  # what a user would miss of `native` in another format
    unrestored: tuple[Page, ...] = ()  # images that are only copied, but may serve as a kernel
    stack_shape: tuple[int, ...] = ()  # how the pages are arranged, where the file says
    stack_axes: str = ""  # their letters, where it names them
    series: tuple[Series, ...] = ()  # where the format has them
    was_deconvolved: bool = False
    is_map: bool = False  # of flags, errors or weights, by its header
    pieces: tuple[Metadata, ...] = ()  # of each page, where they are whole files back to back
    quality: int | None = None  # to write it with, from 1 to 100
    is_ome: bool = False  # whether it is to be written so
    notes: list[Notice] = field(default_factory=list)  # for the user; writers add to it too
    history: dict[int, tuple[str, ...]] = field(default_factory=dict)  # of each changed page

    def provenance(self, pages: Iterable[int] | None = None) -> str | None:
        """One line that says what was done to those pages, or to all."""
        own = (self.history.get(page, ()) for page in (self.history if pages is None else pages))
        lines = list(dict.fromkeys(chain.from_iterable(own)))
        lines[_MOST_HISTORY_LINES:] = ["..."] * bool(lines[_MOST_HISTORY_LINES:])
        return f"Restored by tvis {__version__}: {'; '.join(lines)}" if lines else None

    def without_pixels(self) -> "Picture[None]":
        """A description that can be sent to another process."""
        pages = [replace(page, load=_no_pixels, load_window=None) for page in self.pages]
        return replace(self, pages=pages, native=None, unrestored=())  # type: ignore[return-value]

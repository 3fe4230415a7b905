"""A file's contents in a form that no format owns: pages of pixels, and metadata."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.depth import Depth

Frames = Iterator[Array]


class UnsupportedError(Exception):
    """A sound file that uses a feature we do not handle. The message has cause and remedy."""


@dataclass(frozen=True)
class Page:
    """One 2-D image of a file. `load` gives it as (rows, columns, samples), as stored."""

    shape: tuple[int, int, int]
    depth: Depth
    load: Callable[[], Array]
    colour: str  # grey, rgb, cmyk, or channels (unrelated ones, as in microscopy)
    colours: int  # leading samples that are restored; the rest, such as alpha, pass through
    group: Hashable = 0  # pages of one group show one channel, and share a lambda
    orientation: int = 1  # as in EXIF

    @classmethod
    def plain(
        cls, shape: tuple[int, int, int], depth: Depth, load: Callable[[], Array], **more: Any
    ) -> "Page":
        """Grey or RGB, each with or without alpha, going by the number of samples."""
        colour, colours = ("rgb", 3) if shape[2] >= 3 else ("grey", 1)
        return cls(shape, depth, load, colour, colours, **more)

    @property
    def has_alpha(self) -> bool:
        return 0 < self.colours < self.shape[2]

    @property
    def upright_shape(self) -> tuple[int, int, int]:
        rows, columns, samples = self.shape
        return (columns, rows, samples) if self.orientation >= 5 else self.shape

    def _flips(self) -> tuple[int, ...]:
        return ((), (1,), (0, 1), (0,))[(self.orientation - 1) % 4]

    def upright(self, stored: Array) -> Array:
        """A view of the pixels as a viewer shows them."""
        return np.flip(stored.swapaxes(0, 1) if self.orientation >= 5 else stored, self._flips())

    def as_stored(self, upright: Array) -> Array:
        unflipped = np.flip(upright, self._flips())
        return unflipped.swapaxes(0, 1) if self.orientation >= 5 else unflipped


@dataclass(frozen=True)
class Metadata:
    """What can travel between formats. Everything else is in `Picture.native`."""

    icc: bytes | None = None
    exif: bytes | None = None  # a TIFF structure, without JPEG's "Exif" prefix
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    durations: tuple[float, ...] = ()  # milliseconds a frame
    loop: int | None = None


@dataclass(frozen=True)
class Picture:
    format: str
    pages: list[Page]
    metadata: Metadata = Metadata()
    native: Any = None  # for the writer of the same format
    native_summary: str = ""  # what a user would miss of `native` in another format
    stack_shape: tuple[int, ...] = ()  # how the pages are arranged, where the file says
    notes: list[str] = field(default_factory=list)  # for the user; writers add to it too


def without_single_sample(frame: Array) -> Array:
    return frame[..., 0] if frame.shape[2] == 1 else frame


def palette_indices(frame: Array, palette: Array) -> Array | None:
    """Each pixel's entry in `palette`, or None if some colour is not in it."""
    shifts = (8 * frame.itemsize * np.arange(frame.shape[2])).astype(np.uint64)

    def keys(colours: Array) -> Array:
        return np.bitwise_or.reduce(colours.astype(np.uint64) << shifts, axis=-1)

    known, entries = np.unique(keys(palette), return_index=True)
    indices = np.empty(frame.shape[:2], np.uint8 if len(palette) <= 256 else np.uint16)
    for row, out in zip(frame, indices, strict=True):
        wanted = keys(row)
        found = np.searchsorted(known, wanted).clip(max=len(known) - 1)
        if (known[found] != wanted).any():
            return None
        out[:] = entries[found]
    return indices


PALETTE_NOTE = "the result has colours outside the input's palette, so it is written without one"

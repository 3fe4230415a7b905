"""What is known of a format without loading its libraries, so that `--help` stays instant."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol, TypeVar

if TYPE_CHECKING:
    from tvis_cli.files.picture import Frames, Picture
    from tvis_cli.model.samples import Storage

Native = TypeVar("Native")

ALL_METADATA = ("icc", "exif", "xmp", "dpi")
ALL_COLOURS = ("grey", "rgb", "cmyk", "channels")
ALL_TYPES = ("uint8", "uint16", "float32", "float64")


class Codec(Protocol[Native]):
    """A module with a format's reader and writer."""

    def read(self, path: Path, resources: ExitStack) -> Picture[Native]:
        """Read the header only. `resources` stays open while pages may be loaded."""

    def write(self, stream: BinaryIO, picture: Picture[Native], frames: Frames) -> None:
        """`frames` gives each page's samples in turn, so a stack never has to fit in memory."""


@dataclass(frozen=True, kw_only=True)
class Capacity:
    """What a file of the format can hold."""

    types: tuple[str, ...] = ("uint8",)  # those that others are converted to, shallowest first
    also_stores: Callable[[Storage], bool] = lambda storage: False
    colours: tuple[str, ...] = ("grey", "rgb")
    alpha: bool = False
    extra_channels: bool = False
    pages: bool = False
    unlike_pages: bool = False
    animation: bool = False  # pages, but only if they have frame times
    metadata: tuple[str, ...] = ()
    longest_side: int = 2**31 - 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Format:
    name: str
    label: str
    extensions: tuple[str, ...]  # the usual one first
    signature: bytes  # a regular expression for the start of the file
    holds: Capacity
    codec: Callable[[], Codec[Any]]  # imports it
    may_be_gzipped: bool = False
    # Extensions that promise a packing which is not written, and the one that a result gets.
    written_as: dict[str, str] = field(default_factory=dict)

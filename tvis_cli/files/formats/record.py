"""What is known of a format without loading its libraries, so that `--help` stays instant."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tvis_cli.errors import MissingExtraError

if TYPE_CHECKING:
    from tvis_cli.model.samples import Storage

ALL_METADATA = ("icc", "exif", "xmp", "dpi")
ALL_COLOURS = ("grey", "rgb", "cmyk", "channels")
ALL_TYPES = ("uint8", "uint16", "float32", "float64")


def _record_of(name: str) -> Any:
    return importlib.import_module(f"tvis_cli.files.formats.{name}").FORMAT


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
    animation: bool = False  # frame times, and pages that have them
    metadata: tuple[str, ...] = ()
    turns_by_exif: bool = True  # if it holds EXIF at all
    premultiplied: bool = False
    quality: bool = False  # whether it can be traded for size
    grey_bits: tuple[int, ...] = ()  # further depths, for a single unsigned sample
    longest_side: int = 2**31 - 1


@dataclass(frozen=True, kw_only=True, eq=False)
class Format:
    name: str  # of its package too
    label: str
    extensions: tuple[str, ...]  # the usual one first
    signature: bytes  # a regular expression for the start of the file; empty for a folder
    holds: Capacity
    shares_codec_of: str | None = None  # the format whose package reads and writes this one too
    confirms: Callable[[Path], bool] = lambda path: True  # where the signature is not enough
    is_meant: Callable[[Path], bool] = lambda path: True  # where other files have its extension
    written_instead: str | None = None  # the format for its results, if it is only read
    extra: tuple[str, str] | None = None  # the extra that it needs, and that one's module
    keeps_its_name: bool = False  # where another input's result would have the same
    lends_its_extension: bool = False  # to a result in the other format, if that is asked for
    keeps_appended: bool = False  # bytes after its end
    may_be_packed: bool = False
    # Extensions that a result does not take over unasked, and the one that it gets.
    written_as: dict[str, str] = field(default_factory=dict)

    @property
    def is_folder(self) -> bool:
        return not self.signature

    @property
    def is_installed(self) -> bool:
        return self.extra is None or importlib.util.find_spec(self.extra[1]) is not None

    def __reduce__(self) -> tuple[Any, ...]:
        """There is one record of each, also in another process."""
        return _record_of, (self.name,)

    def library(self) -> Any:
        assert self.extra
        try:
            return importlib.import_module(self.extra[1])
        except ImportError as error:
            raise MissingExtraError(self.label, self.extra[0]) from error

"""A format's reader and writer, which are imported only when a file needs them."""

import importlib
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO, Protocol, cast

from tvis_cli.files.formats.record import Format
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Native, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Range


class Codec(Protocol[Native]):
    """A module with a format's reader and writer.

    It may also have `end_of(data, start)`: where the file that starts there ends. Several such
    files in a row are then read as pages, and can be written so. It gives 0 if it cannot tell.
    """

    def read(self, path: Path, resources: ExitStack, limits: Limits) -> Picture[Native]:
        """Read the header only. `resources` stays open while pages may be loaded.

        The pages are checked against `limits` afterwards. Check sooner if listing them is costly.
        """

    def write(self, stream: BinaryIO, picture: Picture[Native], frames: Frames) -> None:
        """`frames` gives each page's samples in turn, so a stack never has to fit in memory."""


class FolderWriter(Protocol):
    """Between `begin` and `finish`, any process may write any page."""

    def begin(self) -> None: ...

    def write(self, page: int, frame: Array) -> Range: ...

    def finish(self, ranges: Sequence[Range]) -> None:
        """`ranges` is what `write` gave for each page."""


class FolderCodec(Protocol):
    """What a format that is a folder has in place of `write`."""

    def Writer(self, folder: Path, picture: Picture[Any]) -> FolderWriter: ...

    def is_ours(self, folder: Path) -> bool:
        """Only then may it be replaced."""


def folder_codec_of(form: Format) -> FolderCodec:
    return cast(FolderCodec, codec_of(form))


def codec_of(form: Format) -> Codec[Any]:
    package = form.shares_codec_of or form.name
    return importlib.import_module(f"tvis_cli.files.formats.{package}.codec")


def has_pieces(form: Format) -> bool:
    return hasattr(codec_of(form), "end_of")

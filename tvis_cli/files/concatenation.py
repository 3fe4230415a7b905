"""Whole files back to back, as ffmpeg's image2pipe and `cat` send them. Each becomes a page."""

import mmap
import os
import re
import shutil
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from tvis_cli.errors import Notice, UnsupportedError
from tvis_cli.files.codecs import codec_of
from tvis_cli.files.formats.record import Format
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Picture
from tvis_cli.files.scratch import scratch_folder
from tvis_cli.model.arrays import Array

_SIGNATURE_BYTES = 64
_PADDING = b"\0\xff\r\n "


class _Mapped(mmap.mmap):
    """Both bytes and a stream."""

    def seek(self, offset: int, whence: Any = 0) -> Any:
        super().seek(offset, whence)  # which answers nothing before Python 3.13
        return self.tell()


def _mapped(stream: BinaryIO) -> _Mapped:
    try:
        return _Mapped(stream.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError:  # some network file systems cannot
        copy = _Mapped(-1, os.fstat(stream.fileno()).st_size)
        shutil.copyfileobj(stream, copy)
        return copy


def pieces_in(path: Path, form: Format) -> tuple[list[slice], int]:
    """Of its bytes, and how many stray ones follow. An ordinary file is one piece."""
    end_of: Callable[[Any, int], int] | None = getattr(codec_of(form), "end_of", None)
    if not end_of:
        return [slice(None)], 0
    pieces, start, stray = [], 0, 0
    with path.open("rb") as stream, _mapped(stream) as data:
        while start < (end := end_of(data, start)) < len(data):
            if not re.match(form.signature, data[end : end + _SIGNATURE_BYTES], re.DOTALL):
                stray = len(data) - end if data[end : end + _SIGNATURE_BYTES].strip(_PADDING) else 0
                break
            pieces.append(slice(start, end))
            start = end
        return [*pieces, slice(start, len(data))], stray


def read_pieces(
    path: Path, form: Format, pieces: list[slice], resources: ExitStack, limits: Limits
) -> Picture[None]:
    """One at a time is cut out and open, since a film has more frames than a process has files."""
    copy = scratch_folder(resources) / "piece"

    def opened(piece: slice, own: ExitStack) -> Picture[Any]:
        with path.open("rb") as stream:
            stream.seek(piece.start)
            copy.write_bytes(stream.read(piece.stop - piece.start))
        return codec_of(form).read(copy, own, limits)

    def load(piece: slice) -> Array:
        with ExitStack() as own:
            return opened(piece, own).pages[0].load()

    pages, metadata, lost, notes = [], [], list[str](), list[Notice]()
    for piece in pieces:
        with ExitStack() as own:
            picture = opened(piece, own)
        if len(picture.pages) > 1:
            raise UnsupportedError(
                "it is several files in a row, and one has several pages; restore them one by one"
            )
        (page,) = picture.pages
        group = (page.shape, page.storage)
        pages.append(replace(page, load=partial(load, piece), group=group, stands_alone=False))
        metadata.append(picture.metadata)
        lost += picture.native_summary
        notes += picture.notes
    return Picture(
        format=form,
        pages=pages,
        metadata=metadata[0],
        pieces=tuple(metadata),
        stack_shape=(len(pages),),
        stack_axes="T",
        native_summary=tuple(dict.fromkeys(lost)),
        notes=list(dict.fromkeys(notes)),
    )

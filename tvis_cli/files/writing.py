"""Write a picture in its format."""

import shutil
import tempfile
from dataclasses import replace
from io import BufferedIOBase
from pathlib import Path
from typing import Any, BinaryIO

from tvis_cli.files.codecs import codec_of, folder_codec_of
from tvis_cli.files.faults import while_writing
from tvis_cli.files.formats.record import Format
from tvis_cli.files.packing import packer
from tvis_cli.files.picture import Frames, Picture
from tvis_cli.files.publishing import Draft, Drafts, FolderDraft, Output


def _write_through_file(
    draft: Draft, picture: Picture[Any], frames: Frames, stream: BinaryIO | BufferedIOBase
) -> None:
    """A writer seeks, and takes its stream to start with the file, so it gets one of its own."""
    temporary = Path(draft.stream.name)
    with tempfile.NamedTemporaryFile(dir=temporary.parent, prefix=temporary.name) as alone:
        codec_of(picture.format).write(alone.file, picture, frames)  # type: ignore[arg-type]
        alone.seek(0)
        shutil.copyfileobj(alone, stream)


def _write_pieces(draft: Draft, picture: Picture[Any], frames: Frames) -> None:
    each = zip(picture.pages, picture.pieces, frames, strict=True)
    for index, (page, metadata, frame) in enumerate(each):
        piece = replace(picture, pages=[page], metadata=metadata, pieces=(), stack_shape=())
        piece = replace(piece, history={0: picture.history.get(index, ())})
        _write_through_file(draft, piece, iter([frame]), draft.stream)


def open_output(drafts: Drafts, path: str, form: Format, modified: int | None = None) -> Output:
    if not form.is_folder:
        return drafts.open(path, modified)
    with while_writing(path):
        form.library()
    return drafts.open_folder(path, folder_codec_of(form).is_ours, modified)


def write_picture(draft: Output, picture: Picture[Any], frames: Frames) -> None:
    if isinstance(draft, FolderDraft):
        with while_writing(draft.path):
            writer = folder_codec_of(picture.format).Writer(draft.temporary, picture)
            writer.begin()
            writer.finish([writer.write(*numbered) for numbered in enumerate(frames)])
        return
    with while_writing(draft.path):
        if picture.pieces:
            _write_pieces(draft, picture, frames)
        elif packed := packer(draft.stream, draft.path):
            with packed:
                _write_through_file(draft, picture, frames, packed)
        else:
            codec_of(picture.format).write(draft.stream, picture, frames)


def copy_over(draft: Draft, source: Path) -> None:
    with while_writing(draft.path), source.open("rb") as original:
        shutil.copyfileobj(original, draft.stream)

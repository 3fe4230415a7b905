"""Open any supported image by its content."""

import math
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from tvis_cli.errors import Notice, UnsupportedError
from tvis_cli.files.codecs import codec_of
from tvis_cli.files.concatenation import pieces_in, read_pieces
from tvis_cli.files.faults import while_reading
from tvis_cli.files.formats import FORMATS
from tvis_cli.files.formats.record import Format
from tvis_cli.files.limits import Limits
from tvis_cli.files.names import FORMAT_LABELS, STREAM, display_name, format_of_folder
from tvis_cli.files.packing import unpacked
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.scratch import scratch_folder
from tvis_cli.files.series import only_series
from tvis_cli.model.arrays import Array, Window
from tvis_cli.settings import DEFAULT_MAX_PIXELS

_SIGNATURE_BYTES = 128


def format_in(path: Path) -> Format | None:
    if path.is_dir():
        return format_of_folder(path)
    with path.open("rb") as stream:
        start = stream.read(_SIGNATURE_BYTES)
    candidates = list(FORMATS)
    if contents := unpacked(path):
        with contents:
            start = contents.read(_SIGNATURE_BYTES)
        candidates = [form for form in FORMATS if form.may_be_packed]
    matching = (f for f in candidates if f.signature and re.match(f.signature, start, re.DOTALL))
    return next((form for form in matching if form.confirms(path)), None)


def seekable(path: str | Path, resources: ExitStack) -> Path:
    """Readers seek, so a pipe is first copied to a file."""
    from_stdin = str(path) == STREAM
    with while_reading(display_name(path)):
        if not from_stdin and (stat.S_ISREG(os.stat(path).st_mode) or format_of_folder(path)):
            return Path(path)
        copy = scratch_folder(resources) / "input"
        with (
            nullcontext(sys.stdin.buffer) if from_stdin else open(path, "rb") as source,
            copy.open("wb") as target,
        ):
            shutil.copyfileobj(source, target)
    return copy


def _guarded(page: Page, name: str) -> Page:
    def load() -> Array:
        with while_reading(name):
            pixels = page.load()
            if pixels.shape != page.shape:
                raise ValueError("its pixels do not match its header")
            return pixels

    def load_window(window: Window) -> Array:
        with while_reading(name):
            return page.load_window(window) if page.load_window else load()[window]

    return replace(page, load=load, load_window=load_window)


@contextmanager
def _naming_dicom(path: Path) -> Iterator[None]:
    """Its first 128 bytes are free, and often pass for another format's."""
    try:
        yield
    except Exception:
        if path.is_file():
            with path.open("rb") as stream:
                if stream.read(_SIGNATURE_BYTES + 4)[_SIGNATURE_BYTES:] == b"DICM":
                    raise UnsupportedError(
                        "it is DICOM, which tvis does not read; export it as a 16-bit TIFF"
                    ) from None
        raise


def read_picture(path: Path, name: str, resources: ExitStack, limits: Limits) -> Picture[Any]:
    with while_reading(name), _naming_dicom(path):
        form = format_in(path)
        if form is None:
            cause = "is empty" if path.stat().st_size == 0 else "is not an image that tvis knows"
            raise UnsupportedError(f"the file {cause}; give {FORMAT_LABELS}")
        pieces, stray = pieces_in(path, form)
        if len(pieces) > 1:
            limits.check(1, 1, len(pieces))
            picture: Picture[Any] = read_pieces(path, form, pieces, resources, limits)
        else:
            picture = codec_of(form).read(path, resources, limits)
        if stray and not (form.keeps_appended and len(pieces) == 1):
            picture.notes.append(
                Notice(
                    "part-left-out",
                    f"{stray} bytes after its end are no {form.label}, and are left out",
                )
            )
        for rows, columns, _ in {page.shape for page in picture.pages}:
            limits.check(rows, columns, len(picture.pages))
        if not (picture.pages and all(math.prod(page.shape) for page in picture.pages)):
            raise UnsupportedError("it has no pixels; export it again")
    extra = max((page.shape[2] - page.colours for page in picture.pages if page.colours), default=0)
    if extra > 1:
        picture.notes.append(
            Notice("part-copied", f"its {extra} extra channels are copied, and not restored")
        )
    return replace(picture, source=path, pages=[_guarded(page, name) for page in picture.pages])


@contextmanager
def open_picture(
    path: str | Path,
    max_pixels: int = DEFAULT_MAX_PIXELS,
    series: int | None = None,
    max_memory: int | None = None,
) -> Iterator[Picture[Any]]:
    """Read the header now. Pixels are decoded page by page, while the context lasts."""
    with ExitStack() as resources:
        source = seekable(path, resources)
        limits = Limits(max_pixels=max_pixels, max_memory=max_memory)
        yield only_series(read_picture(source, display_name(path), resources, limits), series)

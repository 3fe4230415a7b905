"""WebP through Pillow."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

from tvis_cli.files.formats import pillow
from tvis_cli.files.formats.webp import FORMAT
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Picture

# Lossy WebP always halves the colour resolution. Without loss, `quality` is the effort spent.
_LOSSLESS = {"lossless": True, "exact": True, "quality": 50}


def end_of(data: Any, start: int) -> int:
    return start + 8 + int.from_bytes(data[start + 4 : start + 8], "little")


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    pages, metadata = pillow.read_frames(path, resources.enter_context(pillow.opened(path)), limits)
    return Picture(format=FORMAT, pages=pages, metadata=metadata)


def write(stream: BinaryIO, picture: Picture[None], frames: Frames) -> None:
    encoding = {"quality": picture.quality} if picture.quality else _LOSSLESS
    pillow.save(stream, picture, frames, pillow.metadata_options(picture.metadata) | encoding)

"""BMP through Pillow."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

from tvis_cli.files.formats import pillow
from tvis_cli.files.formats.bmp import FORMAT
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Picture


def end_of(data: Any, start: int) -> int:
    return start + int.from_bytes(data[start + 2 : start + 6], "little")


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    pages, metadata = pillow.read_still(path, resources.enter_context(pillow.opened(path)))
    return Picture(format=FORMAT, pages=pages, metadata=metadata)


def write(stream: BinaryIO, picture: Picture[None], frames: Frames) -> None:
    pillow.save(stream, picture, frames, {"dpi": picture.metadata.dpi})

"""Write a picture in its format."""

import gzip
import importlib
import shutil
import tempfile
from pathlib import Path
from typing import BinaryIO

from tvis_cli.errors import MissingExtraError, OutputError
from tvis_cli.files.picture import Frames, Picture, UnsupportedError

_WRITERS = {
    "png": "png",
    "tiff": "tiff_write",
    "netpbm": "netpbm",
    "pfm": "netpbm",
    "fits": "fits",
    "npy": "npy",
}


def write_picture(stream: BinaryIO, name: str, picture: Picture, frames: Frames) -> None:
    """`frames` gives each page's samples in turn, so a stack never has to fit in memory."""
    module = _WRITERS.get(picture.format, "pillow_formats")
    write = importlib.import_module(f"tvis_cli.files.{module}").write
    try:
        if not name.lower().endswith(".gz"):
            write(stream, picture, frames)
            return
        folder = Path(stream.name).parent
        with tempfile.NamedTemporaryFile(dir=folder, prefix=Path(stream.name).name) as plain:
            write(plain, picture, frames)
            plain.seek(0)
            with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
                shutil.copyfileobj(plain, packed)
    except (UnsupportedError, MissingExtraError) as error:
        raise OutputError(f"{name}: {error}") from error

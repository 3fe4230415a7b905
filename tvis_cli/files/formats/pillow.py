"""What the 8-bit formats share, which Pillow reads and writes faithfully."""

import io
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import imageio.v3 as iio
import numpy as np
from PIL import Image, ImageFile

from tvis_cli.files.formats import exif
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Metadata, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import UINT8

USUAL_DURATION = 100  # milliseconds, for pages that had no frame times
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}


_GLOBALS = threading.RLock()


@contextmanager
def _setting(module: Any, name: str, value: object) -> Iterator[None]:
    """Pillow's limits are globals, and Dask runs files on several threads."""
    with _GLOBALS:
        usual = getattr(module, name)
        setattr(module, name, value)
        try:
            yield
        finally:
            setattr(module, name, usual)


def opened(path: Path | BinaryIO) -> Any:
    # Our own limit, which the user can raise, is checked from the header before any decoding.
    with _setting(Image, "MAX_IMAGE_PIXELS", None):
        return Image.open(path)


def _colour_mode(image: Any) -> str:
    if image.mode == "CMYK":
        return "CMYK"
    if image.mode == "P":
        palette = np.reshape(image.getpalette(), (-1, 3))
        return "L" if (palette == palette[:, :1]).all() else "RGB"
    return "L" if image.mode in ("1", "L", "LA") else "RGB"


def _metadata(info: dict[str, Any]) -> Metadata:
    dpi = info.get("dpi")
    return Metadata(
        icc=info.get("icc_profile") or None,
        exif=info.get("exif", b"").removeprefix(exif.PREFIX) or None,
        xmp=info.get("xmp") or None,
        dpi=(float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None,
    )


def _load_still(path: Path, mode: str | None) -> Array:
    with _setting(Image, "MAX_IMAGE_PIXELS", None):
        file: Any = iio.imopen(path, "r", plugin="pillow")
    with file:  # closing it frees Pillow's copy of the pixels
        return np.atleast_3d(file.read(index=0, mode=mode, writeable_output=False))


def _load_frame(image: Any, index: int, mode: str) -> Array:
    if image.format == "PNG" and index < image.tell():
        # Pillow loses its place in an animated PNG if it rewinds from any frame but the last.
        image.seek(image.n_frames - 1)
        image.load()
    image.seek(index)
    return np.atleast_3d(np.asarray(image.convert(mode)))


def read_still(path: Path, image: Any) -> tuple[list[Page], Metadata]:
    metadata, mode = _metadata(image.info), _colour_mode(image)
    if image.has_transparency_data:
        mode += "A"
    page = Page.plain(
        (image.height, image.width, len(mode)),
        UINT8,
        partial(_load_still, path, None if mode == image.mode else mode),
    )
    if mode == "CMYK":
        page = replace(page, colour="cmyk", colours=4)
    return [replace(page, orientation=exif.orientation_of(metadata.exif))], metadata


def read_frames(
    path: Path, image: Any, limits: Limits, mode: str | None = None
) -> tuple[list[Page], Metadata]:
    """A still or an animation. `mode` overrules the colours of an animation's first frame."""
    limits.check(image.height, image.width)  # before the frames are even counted
    limits.check(image.height, image.width, image.n_frames)
    if image.n_frames == 1:
        return read_still(path, image)
    metadata = replace(_metadata(image.info), plays=image.info.get("loop"))
    mode, durations, has_alpha = mode or _colour_mode(image), [], False
    for index in range(image.n_frames):
        image.seek(index)
        limits.check(image.height, image.width)  # a GIF's frame can enlarge its canvas
        image.load()  # WebP knows a frame's duration only then
        durations.append(image.info.get("duration", 0))
        has_alpha |= image.has_transparency_data
    if has_alpha:
        mode += "A"
    shape, orientation = (image.height, image.width, len(mode)), exif.orientation_of(metadata.exif)
    pages = [
        replace(
            Page.plain(shape, UINT8, partial(_load_frame, image, index, mode)),
            orientation=orientation,
        )
        for index in range(image.n_frames)
    ]
    return pages, replace(metadata, durations=tuple(durations))


def images(picture: Picture[Any], frames: Frames) -> Iterator[Image.Image]:
    for page, frame in zip(picture.pages, frames, strict=True):
        rows, columns, samples = frame.shape
        mode = "CMYK" if page.colour == "cmyk" else _MODES[samples]
        data: Any = np.ascontiguousarray(frame).data
        yield Image.frombuffer(mode, (columns, rows), data, "raw", mode, 0, 1)


def metadata_options(metadata: Metadata) -> dict[str, Any]:
    tags = exif.PREFIX + metadata.exif if metadata.exif else None
    return {"dpi": metadata.dpi, "icc_profile": metadata.icc, "exif": tags, "xmp": metadata.xmp}


def save(stream: BinaryIO, picture: Picture[Any], frames: Frames, options: dict[str, Any]) -> None:
    """Options that are None are left out."""
    first, *others = images(picture, frames)
    if others:
        usual = {
            "save_all": True,
            "append_images": others,
            "duration": list(picture.metadata.durations) or USUAL_DURATION,
            "loop": picture.metadata.plays,
        }
        options = usual | options
    chosen = {name: value for name, value in options.items() if value is not None}
    # Given a real file, Pillow writes to its descriptor and overlooks a short write.
    encoded = io.BytesIO()
    # A progressive JPEG must fit Pillow's buffer whole, which is too small for a grainy one.
    room = 4 * math.prod(picture.pages[0].shape) + len(chosen.get("extra", b"")) + 2**17
    with _setting(ImageFile, "MAXBLOCK", room) if chosen.get("progressive") else nullcontext():
        first.save(encoded, picture.format.name, **chosen)
    stream.write(encoded.getbuffer())

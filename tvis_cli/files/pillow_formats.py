"""JPEG, WebP, BMP, GIF and animated PNG: the 8-bit formats, which Pillow reads faithfully."""

import io
import struct
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from tvis_cli.files import exif
from tvis_cli.files.gif import write_gif
from tvis_cli.files.picture import Frames, Metadata, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.depth import UINT8

# High enough that the encoder's error stays below what a restoration recovers.
JPEG_QUALITY = 98
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}
_FORMATS = {"JPEG": "jpeg", "MPO": "jpeg", "WEBP": "webp", "BMP": "bmp", "GIF": "gif", "PNG": "png"}
# Segments that describe the old encoding, or the other pictures of an MPO.
_STALE_SEGMENTS = (b"JFIF\0", b"JFXX\0", b"Adobe", b"MPF\0")


@dataclass(frozen=True)
class _Jpeg:
    segments: bytes
    progressive: bool


def _opened(path: Path) -> Any:
    # Our own limit, which the user can raise, is checked from the header before any decoding.
    usual, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        return Image.open(path)
    finally:
        Image.MAX_IMAGE_PIXELS = usual


def _jpeg_segments(image: Any) -> bytes:
    kept = [
        (0xFE if name == "COM" else 0xE0 + int(name[3:]), data)
        for name, data in image.applist
        if not data.startswith(_STALE_SEGMENTS)
    ]
    return b"".join(
        struct.pack(">BBH", 0xFF, marker, len(data) + 2) + data for marker, data in kept
    )


def _mode(image: Any, frame_count: int) -> str:
    if image.mode == "CMYK":
        return "CMYK"
    grey = image.mode in ("1", "L", "LA")
    if image.mode == "P":
        palette = np.reshape(image.getpalette(), (-1, 3))
        grey = bool((palette == palette[:, :1]).all())
    if image.format == "GIF" and frame_count > 1:
        grey = False  # later frames may bring palettes of their own
    return ("L" if grey else "RGB") + "A" * image.has_transparency_data


def read(path: Path, resources: ExitStack) -> Picture:
    image = resources.enter_context(_opened(path))
    name, info = _FORMATS[image.format], dict(image.info)
    count = 1 if name == "jpeg" else getattr(image, "n_frames", 1)
    mode = _mode(image, count)
    durations = []
    for index in range(count if count > 1 else 0):
        image.seek(index)
        image.load()  # WebP knows a frame's duration only then
        durations.append(image.info.get("duration", 0))
        mode += "A" * (image.has_transparency_data and not mode.endswith("A"))

    def load(index: int) -> Array:
        if count > 1:
            image.seek(index)
            return np.atleast_3d(np.asarray(image.convert(mode)))
        with _opened(path) as single:  # closing it frees Pillow's copy of the pixels
            return np.atleast_3d(
                np.asarray(single if single.mode == mode else single.convert(mode))
            )

    dpi = info.get("dpi")
    if name == "jpeg" and info.get("jfif_unit") not in (1, 2) and dpi == (72, 72):
        dpi = None  # Pillow's stand-in for a missing resolution
    metadata = Metadata(
        info.get("icc_profile") or None,
        info.get("exif", b"").removeprefix(exif.PREFIX) or None,
        info.get("xmp") or None,
        (float(dpi[0]), float(dpi[1])) if dpi and min(dpi) > 0 else None,
        tuple(durations),
        info.get("loop") if count > 1 else None,
    )
    colour = "cmyk" if mode == "CMYK" else "rgb" if mode.startswith("RGB") else "grey"
    layout = {
        "colour": colour,
        "colours": len(mode.removesuffix("A")),
        "orientation": exif.orientation_of(metadata.exif),
    }
    shape = (image.height, image.width, len(mode))
    pages = [Page(shape, UINT8, partial(load, index), **layout) for index in range(count)]  # type: ignore[arg-type]
    native = info.get("comment") if name == "gif" else None
    if name == "jpeg":
        native = _Jpeg(_jpeg_segments(image), bool(info.get("progressive")))
    notes = ["only the main picture of this multi-picture JPEG is used"] * (image.format == "MPO")
    return Picture(name, pages, metadata, native, notes=notes)


def _image(page: Page, frame: Array) -> Image.Image:
    mode = "CMYK" if page.colour == "cmyk" else _MODES[frame.shape[2]]
    size = (frame.shape[1], frame.shape[0])
    return Image.frombuffer(mode, size, np.ascontiguousarray(frame).data, "raw", mode, 0, 1)  # type: ignore[arg-type]


def write(stream: BinaryIO, picture: Picture, frames: Frames) -> None:
    images = (_image(page, frame) for page, frame in zip(picture.pages, frames, strict=True))
    if picture.format == "gif":
        write_gif(stream, picture, images)
        return
    metadata, native = picture.metadata, picture.native
    options: dict[str, Any] = {"dpi": metadata.dpi}
    if isinstance(native, _Jpeg):
        options |= {"extra": native.segments, "progressive": native.progressive}
    else:
        tags = metadata.exif and exif.PREFIX + metadata.exif
        options |= {"icc_profile": metadata.icc, "exif": tags, "xmp": metadata.xmp}
    if picture.format == "jpeg":
        options |= {"quality": JPEG_QUALITY, "subsampling": "4:4:4"}
    elif picture.format == "webp":
        # Lossy WebP always halves the colour resolution. `quality` is the effort spent here.
        options |= {"lossless": True, "exact": True, "quality": 50}
    first, *others = images
    if others:
        options |= {"save_all": True, "append_images": others}
        options |= {"duration": list(metadata.durations) or 100, "loop": metadata.loop}
    chosen = {name: value for name, value in options.items() if value is not None}
    # Given a real file, Pillow writes to its descriptor and overlooks a short write.
    encoded = io.BytesIO()
    first.save(encoded, picture.format, **chosen)
    stream.write(encoded.getbuffer())

"""GIF, written frame by frame. Pillow's own writer merges equal frames and reduces colours."""

import math
import struct
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image

from tvis_cli.errors import Notice
from tvis_cli.files.formats import pillow
from tvis_cli.files.formats.gif import FORMAT
from tvis_cli.files.formats.palette import palette_indices
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Picture
from tvis_cli.model.arrays import Array

_LEAVE_IN_PLACE, _CLEAR = 1, 2
_EXTENSION, _IMAGE = b"!,"
_HAS_PALETTE = 0x80
_JITTER = 2  # levels, by which the solves of two frames may differ where the scene does not
_SAMPLED_PIXELS = 1_000_000

Comment = bytes


def _past_palette(at: int, flags: int) -> int:
    return at + (6 << (flags & 7) if flags & _HAS_PALETTE else 0)


def end_of(data: Any, start: int) -> int:
    with suppress(IndexError):
        at = _past_palette(start + 13, data[start + 10])
        while data[at] in (_EXTENSION, _IMAGE):
            at = at + 2 if data[at] == _EXTENSION else _past_palette(at + 10, data[at + 9]) + 1
            while data[at]:
                at += data[at] + 1
            at += 1
        return at + 1
    return 0


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[Comment]:
    with path.open("rb") as stream:  # Pillow may fill the whole canvas on opening
        columns, rows = struct.unpack("<6xHH", stream.read(10))
    limits.check(rows, columns)
    image = resources.enter_context(pillow.opened(path))
    comment = image.info.get("comment")
    # Later frames may bring palettes of their own, so an animation is never taken for grey.
    pages, metadata = pillow.read_frames(path, image, limits, "RGB")
    if len(pages) > 1:  # a GIF counts its repeats, and without a count plays once
        repeats = metadata.plays
        metadata = replace(metadata, plays=1 if repeats is None else repeats and repeats + 1)
    return Picture(
        format=FORMAT,
        pages=pages,
        metadata=metadata,
        native=comment,
        native_summary=("comment",) if comment else (),
    )


def _indexed(colours: Array, hidden: Array) -> tuple[Array, Array]:
    """Indices and a palette, whose last entry is for hidden pixels if there are any."""
    indices, palette = np.zeros(hidden.shape, np.uint8), np.zeros((0, 3), np.uint8)
    if not hidden.all():
        shown = colours[~hidden][None]
        line, room = Image.fromarray(shown), 255 if hidden.any() else 256
        if counted := line.getcolors(room):
            palette = np.array([colour for _, colour in counted], np.uint8)
            indices[~hidden] = np.ravel(palette_indices(shown, palette))  # type: ignore[arg-type]
        else:
            reduced = line.quantize(room, dither=Image.Dither.NONE)
            palette = np.array(reduced.getpalette(), np.uint8).reshape(-1, 3)
            indices[~hidden] = np.asarray(reduced)[0]
    if hidden.any():
        indices[hidden] = len(palette)
        palette = np.vstack([palette, colours[hidden][:1]])
    return indices, palette


def _fits(frames: list[Array], builds_up: bool) -> bool:
    """Whether each frame has few enough colours, among the pixels that it must store."""
    for number, frame in enumerate(frames):
        stored = frame[..., 3] >= 128
        if builds_up and number:
            stored = (frame != frames[number - 1]).any(axis=2)
        line = Image.fromarray(frame[stored][None, :, :3])
        if stored.any() and not line.getcolors(256 if stored.all() else 255):
            return False
    return True


def _in_one_palette(frames: list[Array]) -> list[Array]:
    """With a palette for each frame, what stands still would flicker."""
    stride = math.ceil(len(frames) * frames[0][..., 0].size / _SAMPLED_PIXELS)
    sample = np.concatenate([frame[frame[..., 3] >= 128][::stride, :3] for frame in frames])
    palette = Image.fromarray(sample[None]).quantize(255, dither=Image.Dither.NONE)
    held, reduced = frames[0][..., :3], []
    for frame in frames:
        moves = np.abs(frame[..., :3].astype(np.int16) - held).max(axis=2, keepdims=True) > _JITTER
        held = np.where(moves, frame[..., :3], held)
        colours = Image.fromarray(held).quantize(palette=palette, dither=Image.Dither.NONE)
        reduced.append(np.dstack([np.asarray(colours.convert("RGB")), frame[..., 3]]))
    return reduced


def write(stream: BinaryIO, picture: Picture[Comment], frames: Frames) -> None:
    shown = [np.asarray(image.convert("RGBA")) for image in pillow.images(picture, frames)]
    metadata = picture.metadata
    # An opaque animation stores only what changes, which lets it show more than 256 colours.
    builds_up = all(frame[..., 3].min() == 255 for frame in shown)
    exact, previous = _fits(shown, builds_up), None
    if shown[1:] and not exact:
        shown = _in_one_palette(shown)
    for index, frame in enumerate(shown):
        colours, hidden = frame[..., :3], frame[..., 3] < 128
        if builds_up and previous is not None:
            hidden = (colours == previous).all(axis=2)
        indices, palette = _indexed(colours, hidden)
        previous = np.where(hidden[..., None], colours, palette[indices])
        exact &= np.array_equal(previous, colours) and bool(np.isin(frame[..., 3], (0, 255)).all())
        image = Image.fromarray(indices)
        image.putpalette(palette.tobytes().ljust(768, b"\0"))
        options: dict[str, Any] = {"transparency": len(palette) - 1} if hidden.any() else {}
        if index == 0:
            image.info["version"] = b"89a"
            repeats = None if metadata.plays in (None, 1) else max((metadata.plays or 0) - 1, 0)
            info = {"loop": repeats, "comment": picture.native}
            stream.writelines(GifImagePlugin.getheader(image, info=info)[0])
        if len(shown) > 1:
            options["duration"] = (
                metadata.durations[index] if metadata.durations else pillow.USUAL_DURATION
            )
            options["disposal"] = _LEAVE_IN_PLACE if builds_up else _CLEAR
        stream.writelines(GifImagePlugin.getdata(image, include_color_table=index > 0, **options))
    stream.write(b";")
    if not exact:
        picture.notes.append(
            Notice(
                "samples-reduced",
                "GIF holds 256 colours and on-off transparency, so the result was reduced to that; "
                "write PNG or TIFF to keep it whole",
            )
        )

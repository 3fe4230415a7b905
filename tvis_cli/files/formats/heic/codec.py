"""HEIC through libheif. Pillow, and imageio through it, would reduce 10 bits to 8."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from tvis_cli.errors import UnsupportedError
from tvis_cli.files.formats import cicp, exif, xmp
from tvis_cli.files.formats.heic import FORMAT
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Frames, Metadata, Page, Picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Storage


def read(path: Path, resources: ExitStack, limits: Limits) -> Picture[None]:
    file = FORMAT.library().open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    info, (columns, rows), bits = file.info, file.size, file.info["bit_depth"]
    limits.check(rows, columns)
    channels = file.mode.partition(";")[0]
    storage = Storage.of(np.uint8 if bits <= 8 else np.uint16, 2**bits - 1)

    def load() -> Array:
        return np.atleast_3d(np.array(file))  # upright

    page = replace(
        Page.plain((rows, columns, len(channels)), storage, load),
        premultiplied=channels.endswith("a"),
    )
    metadata = Metadata(
        icc=info.get("icc_profile") or None,
        exif=exif.upright((info.get("exif") or b"").removeprefix(exif.PREFIX)),
        xmp=xmp.upright(xmp.without_attachments(info.get("xmp"))),
    )
    codes = info.get("nclx_profile") or {}
    is_srgb = cicp.is_srgb(codes.get("color_primaries"), codes.get("transfer_characteristics"))
    own = {
        "other pictures": len(file) > 1,
        "depth map": info.get("depth_images"),
        "gain map or mattes": info.get("aux"),
        cicp.NAME: not (is_srgb or metadata.icc),
    }
    summary = tuple(name for name, is_there in own.items() if is_there)
    return Picture(format=FORMAT, pages=[page], metadata=metadata, native_summary=summary)


def write(stream: BinaryIO, picture: Picture[None], frames: Frames) -> None:
    raise UnsupportedError("HEIC cannot be written; write AVIF or PNG")

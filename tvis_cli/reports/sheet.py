"""Labelled panels side by side in one picture, for looking at."""

import math
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any, BinaryIO, NamedTuple

import imageio.v3 as iio
import numpy as np
from PIL import Image, ImageDraw, ImageFont, ImageOps

from tvis_cli.errors import SettingsError
from tvis_cli.files.own_marks import marked_exif
from tvis_cli.model.arrays import Array
from tvis_cli.reports.display import kernel_levels

_EXTENSIONS = (".png", ".jpg", ".jpeg", ".webp", ".tif", ".tiff", ".bmp")
_PAPER, _INK, _MARK = (255, 255, 255), (20, 20, 20), (200, 60, 0)
_SMALLEST_PANEL = 240
_INSET_SHARE = 0.2  # of a panel's shorter side


class Panel(NamedTuple):
    pixels: Array  # 8-bit grey or RGB
    label: str
    marked: bool = False
    kernel: Array | None = None  # shown as an inset


def sheet_extension(path: str) -> str:
    extension = PurePath(path).suffix.lower() if path != "-" else ".png"
    if extension not in _EXTENSIONS:
        raise SettingsError.about(path, "a sheet cannot be saved under that name; use .png or .jpg")
    return extension


def _inset(kernel: Array, span: int, side: int) -> Image.Image:
    """`span` pixels of the kernel fill it, so that all insets of a sheet have one scale."""
    kernel = kernel[:, kernel.shape[1] // 2] if kernel.ndim == 3 else kernel  # from the side
    margins = [((span - n) // 2, (span - n + 1) // 2) for n in kernel.shape]
    picture = Image.fromarray(kernel_levels(np.pad(kernel, margins)))
    method = Image.Resampling.NEAREST if side >= span else Image.Resampling.BOX
    return ImageOps.expand(picture.resize((side, side), method), 1, 255)


def compose(panels: Sequence[Panel], columns: int) -> Array:
    rows_high, columns_wide = panels[0].pixels.shape[:2]
    zoom = max(_SMALLEST_PANEL // max(rows_high, columns_wide), 1)
    height, width = rows_high * zoom, columns_wide * zoom
    size = max(14, max(width, height) // 45)
    font, gap = ImageFont.load_default(size), size // 2
    lines = [line for panel in panels for line in panel.label.splitlines()]
    cell_width = max(width, *(math.ceil(font.getlength(line)) for line in lines)) + 2 * gap
    line_count = max(panel.label.count("\n") + 1 for panel in panels)
    cell_height = height + 3 * gap + line_count * (size + 4)
    whole = (cell_width * min(columns, len(panels)), cell_height * math.ceil(len(panels) / columns))
    sheet = Image.new("RGB", whole, _PAPER)
    draw = ImageDraw.Draw(sheet)
    span = 2 + max((max(p.kernel.shape) for p in panels if p.kernel is not None), default=0)
    side = max(int(_INSET_SHARE * min(height, width)), 1)
    for index, (pixels, label, marked, kernel) in enumerate(panels):
        left, top = index % columns * cell_width + gap, index // columns * cell_height + gap
        if marked:
            draw.rectangle((left - 4, top - 4, left + width + 3, top + height + 3), _MARK)
        sheet.paste(Image.fromarray(pixels.repeat(zoom, 0).repeat(zoom, 1)), (left, top))
        if kernel is not None and kernel.size > 1:
            corner = (left + width - side - 2, top + height - side - 2)
            sheet.paste(_inset(kernel, span, side), corner)
        draw.multiline_text((left, top + height + gap), label, _MARK if marked else _INK, font)
    return np.asarray(sheet)


def write_sheet(stream: BinaryIO, path: str, panels: Sequence[Panel], columns: int) -> None:
    extension = sheet_extension(path)
    options: dict[str, Any] = {"quality": 92} if extension in (".jpg", ".jpeg", ".webp") else {}
    sheet, options["exif"] = compose(panels, columns), marked_exif()
    stream.write(iio.imwrite("<bytes>", sheet, extension=extension, plugin="pillow", **options))

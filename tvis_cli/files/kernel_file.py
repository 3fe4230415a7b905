"""Kernel and mask files: images, .npy arrays and text tables."""

import os
from contextlib import ExitStack
from pathlib import PurePath
from typing import Any

import numpy as np

from tvis_cli.errors import InputError, OutputError, SettingsError
from tvis_cli.files import publishing
from tvis_cli.files.conversion import converted
from tvis_cli.files.names import STREAM, format_of
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.publishing import Drafts
from tvis_cli.files.reading import explaining, read_picture, reader_for, seekable
from tvis_cli.files.tables import parse_table
from tvis_cli.files.writing import write_picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.depth import Depth
from tvis_cli.model.kernels import checked_kernel, require_modest_size
from tvis_cli.model.spec import BlurSpec, parse_blur
from tvis_cli.pipeline.blur import Blur
from tvis_cli.settings import DEFAULT_MAX_PIXELS

_DELIMITERS = {".txt": " ", ".dat": " ", ".csv": ",", ".tsv": "\t"}
_LARGEST_TABLE = 1 << 27


def load_blur(blur: Any) -> Blur:
    """From a SPEC, a path or an array."""
    if isinstance(blur, os.PathLike):
        blur = BlurSpec("file", path=os.fspath(blur))
    spec = parse_blur(blur) if isinstance(blur, str) else blur
    if not isinstance(spec, BlurSpec):
        return Blur.measured(checked_kernel(blur))
    return (
        Blur.measured(read_kernel(spec.path), spec)
        if spec.family == "file"
        else Blur.described(spec)
    )


def read_kernel(path: str) -> Array:
    name = f"{path}: the kernel"
    with ExitStack() as resources:
        with explaining(path):
            source = seekable(path, resources)
            if reader_for(source) is None:
                if source.stat().st_size > _LARGEST_TABLE:
                    raise InputError(f"{name} file is too large; crop it around the blurred point")
                return checked_kernel(parse_table(source.read_bytes(), path), name)
        picture = read_picture(source, path, resources, DEFAULT_MAX_PIXELS)
        page = picture.pages[0]
        if len(picture.pages) > 1 or (picture.format == "npy" and page.shape[2] > 1):
            raise InputError(
                f"{name} is 3-D, and 3-D kernels are not supported; give one 2-D plane"
            )
        require_modest_size(page.shape[:2], name)
        samples = page.upright(page.load()).astype(float)
    values = samples[..., : page.colours].mean(axis=2)
    return checked_kernel(values * samples[..., -1] if page.has_alpha else values, name)


def write_kernel(path: str, kernel: Array) -> None:
    """Arrays and tables hold the values themselves. An image is scaled to its brightest pixel."""
    extension, format_name = PurePath(path).suffix.lower(), format_of(PurePath(path))
    if path != STREAM and extension not in _DELIMITERS and format_name is None:
        raise SettingsError(
            f"{path}: a kernel cannot be saved under that name; use .png, .npy or .txt"
        )
    with Drafts() as drafts, publishing.explaining(path):
        if format_name is None:
            np.savetxt(drafts.open(path).stream, kernel, "%.17g", _DELIMITERS.get(extension, " "))
            return
        values = kernel.astype(np.float32 if format_name == "tiff" else float)[..., None]
        page = Page.plain((*kernel.shape, 1), Depth.of(values.dtype), lambda: values)  # type: ignore[arg-type]
        picture = converted(Picture("", [page]), path, format_name, None)
        depth = picture.pages[0].depth
        if not depth.is_float and kernel.min() < -1e-3 * kernel.max():
            raise OutputError(f"{path}: this image cannot hold negative values; use .npy or .tif")
        frame = depth.store(values, 1.0 if depth.is_float else depth.highest / kernel.max())
        write_picture(drafts.open(path).stream, path, picture, iter([frame]))


def read_mask(path: str, max_pixels: int) -> Array:
    """True where a pixel is marked: not zero, and not fully transparent."""
    with ExitStack() as resources:
        with explaining(path):
            source = seekable(path, resources)
        picture = read_picture(source, path, resources, max_pixels)
        if len(picture.pages) > 1:
            raise InputError(f"{path}: the mask has {len(picture.pages)} pages; give one 2-D mask")
        page = picture.pages[0]
        samples = page.upright(page.load())
    marked: Array = np.any(samples[..., : page.colours] != 0, axis=2)
    if page.has_alpha:
        marked &= samples[..., -1] != 0
    if marked.all():
        raise InputError(
            f"{path}: the mask covers every pixel; mark only those to ignore, as non-zero"
        )
    return marked

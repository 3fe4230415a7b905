"""Kernels and masks from files: images, .npy arrays and text tables."""

from contextlib import ExitStack

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.files.reading import explaining, read_picture, reader_for, seekable
from tvis_cli.files.tables import parse_table
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import checked_kernel, require_modest_size
from tvis_cli.settings import DEFAULT_MAX_PIXELS

_LARGEST_TABLE = 1 << 27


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
            raise InputError(f"{name} is 3-D, and 3-D kernels are not supported; give one 2-D plane")
        require_modest_size(page.shape[:2], name)
        samples = page.upright(page.load()).astype(float)
    values = samples[..., : page.colours].mean(axis=2)
    return checked_kernel(values * samples[..., -1] if page.has_alpha else values, name)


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

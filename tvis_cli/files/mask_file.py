"""Mask files."""

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.files.reading import open_picture
from tvis_cli.model.arrays import Array


def read_mask(path: str, max_pixels: int) -> Array:
    """True where a pixel is marked: not zero, and not fully transparent."""
    with open_picture(path, max_pixels) as picture:
        if len(picture.pages) > 1:
            raise InputError.about(
                path, f"the mask has {len(picture.pages)} pages; give one 2-D mask"
            )
        page = picture.pages[0]
        samples = page.upright(page.load())
    marked: Array = np.any(samples[..., : page.colours] != 0, axis=2)
    if page.has_alpha:
        marked &= samples[..., -1] != 0
    if marked.all():
        raise InputError.about(
            path, "the mask covers every pixel; mark only those to ignore, as non-zero"
        )
    return marked

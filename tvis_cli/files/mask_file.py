"""Mask files."""

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.files.faults import while_working_on
from tvis_cli.files.picture import Page
from tvis_cli.files.reading import open_picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.region import Region
from tvis_cli.settings import Box


def _marked(page: Page) -> Array:
    samples = page.upright(page.load())
    marked: Array = np.any(samples[..., : page.colours] != 0, axis=2)
    return marked & (samples[..., -1] != 0) if page.has_alpha else marked


def read_region(given: Box | str, max_pixels: int) -> Region:
    if isinstance(given, Box):
        return Region(given)
    with while_working_on(given), open_picture(given, max_pixels) as picture:
        return Region(np.squeeze([_marked(page) for page in picture.pages]))


def read_mask(path: str, max_pixels: int, is_for_volume: bool = False) -> Array:
    """True where a pixel is marked: not zero, and not fully transparent."""
    with open_picture(path, max_pixels) as picture:
        pages = picture.pages
        if pages[1:] and not (is_for_volume and len({page.shape for page in pages}) == 1):
            remedy = ", or a z-stack" if is_for_volume else ""
            raise InputError.about(
                path, f"the mask has {len(pages)} pages; give one 2-D mask{remedy}"
            )
        marked = np.array([_marked(page) for page in pages]) if pages[1:] else _marked(pages[0])
    if marked.all():
        raise InputError.about(
            path, "the mask covers every pixel; mark only those to ignore, as non-zero"
        )
    return marked

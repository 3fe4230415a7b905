"""One file's parts as observations, decoded when they are asked for."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.estimate.camera.patterns import is_mosaic
from tvis_cli.files.formats.exif import iso_of
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.volumes import load_volume, load_window, stack_of
from tvis_cli.jobs.parts import Cohort, Part
from tvis_cli.model.arrays import Array
from tvis_cli.model.observation import Observation

_PAGES_COMPARED = 7


class Pages:
    """One part is held at a time: a lone one is decoded once, and a stack streams."""

    def __init__(self, picture: Picture[Any]) -> None:
        self.picture = picture
        self.observation = lru_cache(maxsize=1)(self._observation)
        self._upright = lru_cache(maxsize=1)(
            lambda index: picture.pages[index].upright(picture.pages[index].load())
        )

    def forget(self) -> None:
        """The caches are in a cycle, which the collector may not see for many files."""
        self.observation.cache_clear()
        self._upright.cache_clear()

    def page(self, part: Part) -> Page:
        return self.picture.pages[part.pages[0]]

    def _volume(self, part: Part, pixels: Array) -> Observation:
        page, stack = self.page(part), stack_of(self.page(part))
        return Observation(
            pixels=pixels,
            storage=page.storage,
            scale=page.scale,
            voxel=stack.voxel,
            microscope=stack.microscope,
        )

    def header_only(self, part: Part) -> Observation:
        """A volume's shape and what its file says of it, without its voxels."""
        page = self.page(part)
        shape = (len(part.pages), *page.upright_shape[:2], part.width)
        return self._volume(part, np.broadcast_to(page.storage.dtype.type(0), shape))

    def window(self, part: Part, source: Sequence[slice | Array]) -> Observation:
        return self._volume(part, load_window(self.picture, part.pages, part.samples, source))

    def plane(self, part: Part, depth: int) -> Array:
        return self._upright(part.pages[depth])[..., part.samples]

    def _observation(self, part: Part) -> Observation:
        page = self.page(part)
        if part.is_volume:
            self.observation.cache_clear()  # two would not fit the budget
            return self._volume(part, load_volume(self.picture, part.pages, part.samples))
        samples = self._upright(part.pages[0])
        return Observation(
            pixels=samples[..., part.samples],
            storage=page.storage,
            scale=page.scale,
            is_rgb=page.colour == "rgb" and part.width == 3,
            unlike_channels=page.unlike_channels,
            blurred_as_light=page.blurred_as_light,
            iso=iso_of(self.picture.metadata.exif),
            is_lossless=not self.picture.format.holds.quality,
            absent=page.absent(samples),
        )

    def refuse_mosaic(self, part: Part) -> None:
        if self.page(part).may_be_mosaic and is_mosaic(self._upright(part.pages[0])[..., 0]):
            raise InputError(
                "it is a colour sensor's Bayer mosaic, whose colours restoring would mix; "
                "debayer it first, and restore the RGB result"
            )

    def fullest(self, cohort: Cohort) -> Part:
        """The part with most contrast, of a few across the cohort. Its ends are often blank."""
        if len(cohort) == 1:
            return cohort[0]

        def spread(part: Part) -> float:
            pixels = self.plane(part, len(part.pages) // 2)
            return spread_of(pixels[:: max(len(pixels) // 256, 1)])

        spaced = np.unique(np.linspace(0, len(cohort) - 1, _PAGES_COMPARED).round().astype(int))
        return max((cohort[position] for position in spaced), key=spread)

    def passing_through(self, index: int) -> Array:
        """Alpha and other samples that are not restored."""
        page = self.picture.pages[index]
        if page.colours == page.shape[2]:
            return np.empty((*page.upright_shape[:2], 0), page.storage.dtype)
        return self._upright(index)[..., page.colours :]


def spread_of(values: Array) -> float:
    """The standard deviation of those that are finite."""
    finite = values[np.isfinite(values)]
    return float(finite.std(dtype=float)) if finite.size else 0.0

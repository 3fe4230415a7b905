"""The pages of one file under one recipe. Each channel's lambda is settled once for all."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.estimate.mosaic import is_mosaic
from tvis_cli.files.faults import while_working_on
from tvis_cli.files.picture import Picture
from tvis_cli.files.reading import open_picture
from tvis_cli.files.streams import is_stream
from tvis_cli.model.arrays import Array
from tvis_cli.model.spec import NO_BLUR
from tvis_cli.pipeline.blur import Blur
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.memory import PROCESS_BYTES, resident_bytes
from tvis_cli.pipeline.plan import Plan
from tvis_cli.pipeline.planning import make_plan
from tvis_cli.pipeline.refine import with_strengths
from tvis_cli.pipeline.stages import prepared, settled_blur
from tvis_cli.runtime.machine import free_memory
from tvis_cli.tasks.job import Recipe

_PAGES_COMPARED = 7
_MEGABYTE = 2**20


def _check_memory(picture: Picture[Any], max_memory: int | None) -> list[str]:
    """Tiles shrink the solver, but a page and its result must fit whole. Returns any warning."""
    needed = max(resident_bytes(page.shape, page.storage) for page in picture.pages)
    need = f"it needs {needed // _MEGABYTE} MB even in tiles"
    if needed - PROCESS_BYTES > free_memory():
        raise InputError(f"{need}, more than is free; crop it, or use a larger machine")
    if max_memory and needed > max_memory:
        return [f"{need}, which is more than --max-memory"]
    return []


class Pages:
    def __init__(self, picture: Picture[Any], recipe: Recipe) -> None:
        self.picture, self.recipe = picture, recipe
        self.warnings = _check_memory(picture, recipe.max_memory)
        self._groups: dict[Hashable, list[int]] = {}
        for index, page in enumerate(picture.pages):
            if page.colours:
                self._groups.setdefault(page.group, []).append(index)
        self._plans: dict[Hashable, Plan] = {}
        self.picture_canvas = lru_cache(maxsize=1)(
            lambda index: prepared(self.canvas(index), self.blur.known_kernel)
        )
        self._fullest = cache(self._find_fullest)
        # One page is held at a time: a lone one is decoded once, and a stack streams.
        self.upright = lru_cache(maxsize=1)(
            lambda index: picture.pages[index].upright(picture.pages[index].load())
        )

    def canvas(self, index: int) -> Canvas:
        page, settings = self.picture.pages[index], self.recipe.settings
        if page.blurred_as_light:
            settings = replace(settings, linear=True)
        colours = self.upright(index)[..., : page.colours]
        only_converts = settings.given_lambdas == (0,) and self.recipe.blur.spec == NO_BLUR
        if page.may_be_mosaic and not only_converts and is_mosaic(colours[..., 0]):
            raise InputError(
                "it is a colour sensor's Bayer mosaic, whose colours restoring would mix; "
                "debayer it first, and restore the RGB result"
            )
        return Canvas(
            pixels=colours,
            storage=page.storage,
            scale=page.scale,
            is_rgb=page.colour == "rgb"
            and (settings.channels == "opponent" or not page.unlike_channels),
            settings=settings,
            mask=self.recipe.mask,
            absent=page.absent(self.upright(index)),
        )

    def _find_fullest(self, group: Hashable) -> int:
        """Of a few pages across the group, the one with most in it: ends are often blank."""
        members = self._groups[group]
        if len(members) == 1:
            return members[0]

        def spread(index: int) -> float:
            pixels = self.canvas(index).pixels
            values = pixels[:: max(len(pixels) // 256, 1)]
            finite = values[np.isfinite(values)]
            return float(finite.std(dtype=float)) if finite.size else 0

        spaced = np.unique(np.linspace(0, len(members) - 1, _PAGES_COMPARED).round().astype(int))
        return max((members[position] for position in spaced), key=spread)

    @property
    def main_page(self) -> int:
        return self._fullest(next(iter(self._groups)))

    @cached_property
    def blur(self) -> Blur:
        """With the warnings of a found blur only: a given one is warned of once for all files."""
        if self.recipe.blur.kernel is not None:
            return replace(self.recipe.blur, warnings=())
        return settled_blur(self.canvas(self.main_page), self.recipe.blur)

    def plan(self, index: int) -> Plan:
        group, kernel = self.picture.pages[index].group, self.blur.known_kernel
        if group not in self._plans:
            canvas = self.picture_canvas(self._fullest(group))
            given = canvas.settings.given_lambdas
            counts = [self.picture.pages[members[0]].colours for members in self._groups.values()]
            if len(given) == sum(counts):  # one for each plane of each channel, as `record` lists
                start = sum(counts[: list(self._groups).index(group)])
                own = replace(canvas.settings, lam=given[start : start + canvas.plane_count])
                canvas = replace(canvas, settings=own)
            self._plans[group] = with_strengths(canvas, make_plan(canvas, kernel))
        return self._plans[group]

    def adopt(self, index: int, lams: tuple[float, ...]) -> None:
        """Keep the lambdas that a page ended with, for the record and the pages after it."""
        self._plans[self.picture.pages[index].group] = self.plan(index).with_lambdas(lams)

    def _spec(self, saved_kernel: str | None) -> str:
        """One that gives the same picture again."""
        if saved_kernel and not is_stream(saved_kernel):
            return saved_kernel
        return str(self.blur.spec)

    def record(self, saved_kernel: str | None) -> dict[str, Any]:
        """The keys that `restore --json` and `estimate --json` share."""
        planes = [
            plane for members in self._groups.values() for plane in self.plan(members[0]).planes
        ]
        record: dict[str, Any] = {
            "blur": self._spec(saved_kernel),
            "noise_sigma": planes[0].noise_sigma,
            "lambda": planes[0].lam,
            "lambda_map": planes[0].lam_map,
            "lambda_planes": [plane.lam for plane in planes],
            "noise": self.recipe.settings.noise,
            "prior": self.recipe.settings.prior or "tv",
            "refine": self.recipe.settings.refine,
        }
        if self.blur.confidence is not None:
            record["blur_confidence"] = round(self.blur.confidence, 2)
        if stars := self.blur.stars:
            record |= {"star_count": stars.used, "star_fwhm": round(stars.fwhm, 2)}
        if self.recipe.settings.noise == "poisson":
            scale = self.picture.pages[0].scale.unit
            record |= {"gain": planes[0].gain * scale, "offset": planes[0].black * scale}
        return record

    def passing_through(self, index: int) -> Array:
        """Alpha and other samples that are not restored."""
        return self.upright(index)[..., self.picture.pages[index].colours :]


@contextmanager
def open_pages(path: str, recipe: Recipe) -> Iterator[Pages]:
    """Whatever goes wrong inside the context is said of this file."""
    with while_working_on(path), open_picture(path, recipe.max_pixels) as picture:
        yield Pages(picture, recipe)

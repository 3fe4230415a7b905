"""The parts of one file under one recipe. Each channel's lambda is settled once for all."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from tvis_cli.errors import InputError, SettingsError
from tvis_cli.estimate.mosaic import is_mosaic
from tvis_cli.files.faults import while_working_on
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.reading import open_picture
from tvis_cli.files.streams import is_stream
from tvis_cli.files.volumes import as_measurements, load_volume, stack_of
from tvis_cli.model.arrays import Array
from tvis_cli.model.spec import NO_BLUR
from tvis_cli.pipeline.blur import Blur
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.channels import require_one_each
from tvis_cli.pipeline.memory import PROCESS_BYTES, resident_bytes
from tvis_cli.pipeline.plan import Plan
from tvis_cli.pipeline.planning import make_plan
from tvis_cli.pipeline.refine import with_strengths
from tvis_cli.pipeline.stages import prepared, settled_blur
from tvis_cli.runtime.machine import free_memory
from tvis_cli.runtime.stages import stage
from tvis_cli.settings import Voxel
from tvis_cli.tasks.job import Recipe
from tvis_cli.tasks.parts import Part, channel_count, parts_of, with_file_optics

_PAGES_COMPARED = 7
_MEGABYTE = 2**20


def _check_memory(picture: Picture[Any], parts: list[Part], max_memory: int | None) -> list[str]:
    """Tiles shrink the solver, but a part and its result must fit whole. Returns any warning."""
    needed = max(resident_bytes(*part.layout(picture)) for part in parts)
    need = f"it needs {needed // _MEGABYTE} MB even in tiles"
    if needed - PROCESS_BYTES > free_memory():
        raise InputError(f"{need}, more than is free; crop it, or use a larger machine")
    if max_memory and needed > max_memory:
        return [f"{need}, which is more than --max-memory"]
    return []


class Pages:
    def __init__(self, picture: Picture[Any], recipe: Recipe) -> None:
        self.picture, self.recipe = as_measurements(picture) if recipe.is_3d else picture, recipe
        self.warnings = list[str]()
        self._given, self._channel_count = recipe.blurs, channel_count(picture)
        if recipe.is_3d:
            require_one_each(len(self._given), self._channel_count, "blurs")
        elif len(self._given) not in (1, self._channel_count):
            self.warnings.append(
                f"{len(self._given)} blurs do not suit {self._channel_count} channel(s), so the "
                "last serves all; give one, or one for each"
            )
            self._given = self._given[-1:]
        self.parts = parts_of(picture, recipe.is_3d, recipe.is_3d or len(self._given) > 1)
        self.warnings += _check_memory(picture, self.parts, recipe.max_memory)
        self._channels: dict[int, list[Part]] = {}
        for part in self.parts:
            self._channels.setdefault(part.channel, []).append(part)
        self._plans: dict[int, Plan] = {}
        self._fullest, self._blur = cache(self._find_fullest), cache(self._settle_blur)
        # One part is held at a time: a lone one is decoded once, and a stack streams.
        self.picture_canvas = lru_cache(maxsize=1)(
            lambda part: prepared(self.canvas(part), self.blur(part).known_kernel)
        )
        self.upright = lru_cache(maxsize=1)(
            lambda index: picture.pages[index].upright(picture.pages[index].load())
        )
        self._volume = lru_cache(maxsize=1)(
            lambda part: load_volume(picture, part.pages, part.samples)
        )

    def page(self, part: Part) -> Page:
        return self.picture.pages[part.pages[0]]

    def voxel(self, part: Part) -> Voxel | None:
        own = stack_of(self.page(part)).voxel
        return self.recipe.settings.voxel or own if self.recipe.is_3d else None

    def canvas(self, part: Part) -> Canvas:
        page, settings = self.page(part), replace(self.recipe.settings, voxel=self.voxel(part))
        if page.blurred_as_light:
            settings = replace(settings, linear=True)
        if len(given := settings.given_lambdas) == self._channel_count:  # as `record` lists them
            settings = replace(settings, lam=given[part.channel : part.channel + part.width])
        samples = None if self.recipe.is_3d else self.upright(part.pages[0])
        colours = self._volume(part) if samples is None else samples[..., part.samples]
        only_converts = settings.given_lambdas == (0,) and self._given[0].spec == NO_BLUR
        if (
            page.may_be_mosaic
            and not only_converts
            and is_mosaic(self.upright(part.pages[0])[..., 0])
        ):
            raise InputError(
                "it is a colour sensor's Bayer mosaic, whose colours restoring would mix; "
                "debayer it first, and restore the RGB result"
            )
        is_rgb = page.colour == "rgb" and part.width == 3
        return Canvas(
            pixels=colours,
            storage=page.storage,
            scale=page.scale,
            is_rgb=is_rgb and (settings.channels == "opponent" or not page.unlike_channels),
            settings=settings,
            mask=self.recipe.mask,
            absent=None if samples is None else page.absent(samples),
        )

    def _find_fullest(self, channel: int) -> Part:
        """Of a few parts across the channel, the one with most in it: ends are often blank."""
        members = self._channels[channel]
        if len(members) == 1:
            return members[0]

        def spread(part: Part) -> float:
            pixels = self.upright(part.pages[len(part.pages) // 2])[..., part.samples]
            values = pixels[:: max(len(pixels) // 256, 1)]
            finite = values[np.isfinite(values)]
            return float(finite.std(dtype=float)) if finite.size else 0

        spaced = np.unique(np.linspace(0, len(members) - 1, _PAGES_COMPARED).round().astype(int))
        return max((members[position] for position in spaced), key=spread)

    @property
    def main_part(self) -> Part:
        return self._fullest(0)

    def _settle_blur(self, channel: int) -> Blur:
        part = self._fullest(channel)
        given = replace(self._given[channel % len(self._given)], warnings=())
        if given.is_3d:
            given = with_file_optics(given, self.page(part))
            return given.for_stack(self.voxel(part), len(part.pages))
        if given.kernel is not None:
            return given
        with stage("finding the blur", 0, 0):
            return settled_blur(self.canvas(part), given)

    def blur(self, part: Part) -> Blur:
        """With this file's warnings only: those of a given blur are said once for all files."""
        return self._blur(part.channel if self.recipe.is_3d or len(self._given) > 1 else 0)

    @property
    def blurs(self) -> list[Blur]:
        return [self.blur(members[0]) for members in self._channels.values()]

    @property
    def all_warnings(self) -> list[str]:
        of_blurs = (line for blur in self.blurs for line in blur.warnings)
        return list(dict.fromkeys([*self.warnings, *of_blurs]))

    def lacks_plan(self, part: Part) -> bool:
        return part.channel not in self._plans

    def plan(self, part: Part) -> Plan:
        if part.channel not in self._plans:
            kernel, canvas = (
                self.blur(part).known_kernel,
                self.picture_canvas(self._fullest(part.channel)),
            )
            self._plans[part.channel] = with_strengths(canvas, make_plan(canvas, kernel))
        return self._plans[part.channel]

    def adopt(self, part: Part, lams: tuple[float, ...]) -> None:
        """Keep the lambdas that a part ended with, for the record and the parts after it."""
        self._plans[part.channel] = self.plan(part).with_lambdas(lams)

    def record(self, saved_kernel: str | None) -> dict[str, Any]:
        """The keys that `restore --json` and `estimate --json` share."""
        plans = [self.plan(members[0]) for members in self._channels.values()]
        planes, settings = [plane for plan in plans for plane in plan.planes], self.recipe.settings
        specs, first = [str(blur.spec) for blur in self.blurs], self.blurs[0]
        is_saved = saved_kernel and not is_stream(saved_kernel)
        record: dict[str, Any] = {
            "blur": saved_kernel if is_saved else specs[0],
            "noise_sigma": planes[0].noise_sigma,
            "lambda": planes[0].lam,
            "lambda_map": planes[0].lam_map,
            "lambda_planes": [plane.lam for plane in planes],
            "noise": plans[0].noise or settings.noise,
            "prior": settings.prior or "tv",
            "refine": settings.refine,
        }
        if len(set(specs)) > 1:
            record["blur_channels"] = specs
        if self.recipe.is_3d:
            record["voxel"] = self.voxel(self.main_part)
        if first.confidence is not None:
            record["blur_confidence"] = round(first.confidence, 2)
        if first.stars:
            record |= {"star_count": first.stars.used, "star_fwhm": round(first.stars.fwhm, 2)}
        if record["noise"] == "poisson":
            scale = self.picture.pages[0].scale.unit
            record |= {"gain": planes[0].gain * scale, "offset": planes[0].black * scale}
        return record

    def only_kernel(self) -> tuple[Array, Voxel | None]:
        """For `--save-kernel`."""
        first, *others = self.blurs
        if any(not np.array_equal(first.known_kernel, other.known_kernel) for other in others):
            raise SettingsError(
                "--save-kernel holds one kernel, but the channels have their own; leave it out"
            )
        return first.known_kernel, self.voxel(self.main_part)

    def passing_through(self, index: int) -> Array:
        """Alpha and other samples that are not restored."""
        page = self.picture.pages[index]
        if page.colours == page.shape[2]:
            return np.empty((*page.upright_shape[:2], 0), page.storage.dtype)
        return self.upright(index)[..., page.colours :]


@contextmanager
def open_pages(path: str, recipe: Recipe) -> Iterator[Pages]:
    """Whatever goes wrong inside the context is said of this file."""
    with while_working_on(path), open_picture(path, recipe.max_pixels) as picture:
        yield Pages(picture, recipe)

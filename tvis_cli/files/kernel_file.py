"""Read kernels and grids: images, .npy arrays and text tables."""

import math
import os
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tvis_cli.errors import InputError, Notice
from tvis_cli.estimate.psf.measured import measured_blur, measured_grid
from tvis_cli.files.faults import while_reading, while_working_on
from tvis_cli.files.formats import npy
from tvis_cli.files.limits import Limits
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.reading import format_in, read_picture, seekable
from tvis_cli.files.tables import parse_table
from tvis_cli.files.volumes import stack_of, volumes_in
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.grids import checked_grid, require_modest_grid
from tvis_cli.model.kernels import checked_kernel, require_modest_size
from tvis_cli.model.spec import BlurSpec, file_and_part, parse_blur
from tvis_cli.settings import DEFAULT_MAX_PIXELS, Voxel

_LARGEST_TABLE = 1 << 27
_BYTES_A_VALUE = 32  # while a kernel is read and cleaned


def load_blurs(blur: Any, max_memory: int | None = None) -> list[Blur]:
    """From a SPEC, a path or an array. A stack with a channel axis gives one for each."""
    if isinstance(blur, os.PathLike):
        blur = BlurSpec("file", path=os.fspath(blur))
    spec = parse_blur(blur) if isinstance(blur, str) else blur
    if not isinstance(spec, BlurSpec):
        return [_blur_of(blur, None, None)]
    if not spec.is_read:
        return [Blur.described(spec)]
    with while_working_on(spec.path):
        limits = Limits(max_pixels=DEFAULT_MAX_PIXELS, max_memory=max_memory)
        kernels, voxel = _read_values(spec.path, spec.family == "grid", limits)
        return [_blur_of(values, spec, voxel) for values in kernels]


def _blur_of(values: Any, spec: BlurSpec | None, voxel: Voxel | None) -> Blur:
    """A file of four axes is what --save-kernel makes of a grid, but may be meant otherwise."""
    shape = list(values.shape) if isinstance(values, np.ndarray) else []
    is_called_grid = bool(spec and spec.family == "grid")
    if not (is_called_grid or (len(shape) == 4 and min(shape) > 1)):
        return measured_blur(checked_kernel(values), spec, voxel)
    blur = measured_grid(checked_grid(values), spec)
    guess = Notice(
        "kernel-taken-as-grid",
        f"its four axes are taken as a grid of {shape[0]} by {shape[1]} kernels; if they are, say "
        "grid:FILE, and for 3-D PSFs give one file for each channel",
    )
    return replace(blur, warnings=(*blur.warnings, guess)) if spec and not is_called_grid else blur


def load_blur(blur: Any) -> Blur:
    first, *others = load_blurs(blur)
    if others:
        raise InputError.about(
            str(first.spec), "the kernel has several channels; save one as a file of its own"
        )
    return first


def _chosen_pages(picture: Picture[Any], path: str, part: str | None) -> list[Page]:
    if part is None and len({page.name for page in picture.pages}) < 2:
        return picture.pages
    images = [*picture.pages, *picture.unrestored]
    names = list(dict.fromkeys(page.name for page in images if page.name))
    wanted = (part or "").strip().upper()
    pages = [page for page in images if page.name and wanted in (page.name, str(page.group))]
    if pages:
        return pages
    if not names:
        raise InputError(f"it has no named images; leave out [{part}]")
    cause = "holds several images" if part is None else f"has no image named {part}"
    choices = " or ".join(f"'{path}[{name}]'" for name in names)
    raise InputError.about(path, f"it {cause}; choose one, as {choices}")


def _grey(page: Page) -> Array:
    samples = page.upright(page.load()).astype(float)
    values = samples[..., : page.colours].mean(axis=2)
    return values * samples[..., -1] if page.has_alpha else values


def _grid_in(picture: Picture[Any], pages: list[Page]) -> Array:
    """TIFF and FITS may leave out axes of length 1, and then nothing says which."""
    page = pages[0]
    if picture.format is npy.FORMAT and picture.native:
        require_modest_grid(picture.native)
        return np.reshape([one.load() for one in pages], picture.native)
    cells = picture.stack_shape if math.prod(picture.stack_shape) == len(pages) else (len(pages),)
    # A TIFF writer takes three or four kernels in a row for colours.
    is_planar = page.shape[2] > 1 and len(cells) == 1
    shape = (*cells, *page.shape[2:] * is_planar, *page.shape[:2])
    require_modest_grid(shape)
    planes = [np.moveaxis(one.load(), 2, 0) if is_planar else _grey(one) for one in pages]
    return np.reshape(planes, shape)


def _read_values(named: str, is_grid: bool, limits: Limits) -> tuple[list[Array], Voxel | None]:
    path, part = file_and_part(named)
    with ExitStack() as resources:
        source = seekable(path, resources)
        with while_reading(path):
            if format_in(source) is None:
                if source.stat().st_size > _LARGEST_TABLE:
                    raise InputError(
                        "the kernel file is too large; crop it around the blurred point"
                    )
                return [parse_table(source.read_bytes())], None
        picture = read_picture(source, path, resources, limits)
        with while_reading(path):
            count = sum(math.prod(page.shape) for page in picture.pages)
            limits.require_room(_BYTES_A_VALUE * count, f"its {count} values")
        page, *others = _chosen_pages(picture, path, part)
        if page.oversampling > 1:
            raise InputError(
                f"this image is sampled {page.oversampling:g} times finer than the detector; "
                "choose one at the detector's own sampling, or bin it"
            )
        pages, cells = [page, *others], picture.stack_shape
        is_unnamed = picture.format is not npy.FORMAT and not picture.stack_axes.strip("Q")
        is_grid = is_grid or (is_unnamed and len(cells) == 2 and min(cells) > 1)
        if is_grid:
            return [_grid_in(picture, pages)], None
        require_modest_size((len(pages), *page.shape[:2]))
        if picture.format is npy.FORMAT and picture.native:  # whose last axis is no colour here
            return [np.reshape([one.load() for one in pages], picture.native)], None
        if not others:
            is_cube = page.unlike_channels
            return [np.moveaxis(page.load(), 2, 0) if is_cube else _grey(page)], None
        volumes = _volumes(replace(picture, pages=pages))
        if page.colour == "channels" and page.colours > 1 and not volumes[1:]:
            kernels = np.moveaxis(np.array([one.upright(one.load()) for one in pages]), -1, 0)
            return list(kernels[: page.colours]), stack_of(page).voxel
        return [np.array([_grey(pages[at]) for at in one]) for one in volumes], stack_of(page).voxel


def _volumes(picture: Picture[Any]) -> list[tuple[int, ...]]:
    """One for each channel."""
    with suppress(InputError):
        volumes = volumes_in(picture)
        if len({picture.pages[one[0]].group for one in volumes}) == len(volumes):
            return volumes
    raise InputError(
        "the kernel is no z-stack, or has several times; save one as a file of its own"
    )

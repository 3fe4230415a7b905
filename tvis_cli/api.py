"""`restore`, the Python face of `tvis restore`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from inspect import Parameter, Signature, signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tvis_cli.errors import InputError
from tvis_cli.files.formats import npy
from tvis_cli.files.kernel_file import load_blurs
from tvis_cli.files.mask_file import read_region
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.plan_file import load_plan
from tvis_cli.files.plan_format import as_json
from tvis_cli.jobs.context import FileContext
from tvis_cli.jobs.executor import Executor
from tvis_cli.jobs.job import Recipe
from tvis_cli.jobs.parts import Part
from tvis_cli.jobs.pieces import Spool, restore_pieces, spooled_part
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.region import Region
from tvis_cli.model.samples import Storage
from tvis_cli.pipeline.memory import PROCESS_BYTES, resident_bytes
from tvis_cli.pipeline.options import DECLARED, Options
from tvis_cli.pipeline.request import Request
from tvis_cli.pipeline.result import Progress, Result
from tvis_cli.runtime.machine import free_memory
from tvis_cli.settings import DEFAULT_DIRECTIONS, DEFAULT_MAX_PIXELS, parse_box, parse_region

# An array may have been decoded from a JPEG, and so does not count as lossless.
_ARRAY = replace(npy.FORMAT, holds=replace(npy.FORMAT.holds, quality=True))


def _channels_last(image: Array, channel_axis: int | None, axes: int) -> Array:
    if image.dtype.kind not in "buif" or image.size == 0:
        raise InputError("the image is empty or not real numbers; give an array of pixels")
    if image.ndim == axes and channel_axis is None:
        return image[..., None]
    if image.ndim != axes + 1 or channel_axis not in range(-image.ndim, image.ndim):
        raise InputError(
            f"an image of shape {image.shape} with channel_axis={channel_axis} does not suit a "
            f"{axes}-D blur; give a {axes}-D array, or a {axes + 1}-D one with its channel_axis"
        )
    return np.moveaxis(image, channel_axis or 0, -1)


def _blurs(blur: object) -> list[Blur]:
    """A list is one kernel's rows or planes, unless it holds SPECs, paths or 3-D arrays."""
    is_several = isinstance(blur, list | tuple) and all(
        isinstance(one, str | os.PathLike) or getattr(one, "ndim", 0) == 3 for one in blur
    )
    given: Any = blur if is_several and blur else [blur]
    return [loaded for one in given for loaded in load_blurs(one)]


def _options(given: dict[str, Any], blurs: Sequence[Blur]) -> Options:
    if unknown := [name for name in given if name not in DECLARED]:
        raise TypeError(f"restore() got an unexpected keyword argument '{unknown[0]}'")
    # Some problems have no L to choose, and the usual one is let pass for them.
    is_isotropic = given.get("prior") == "hessian" or any(blur.is_3d for blur in blurs)
    has_no_directions = is_isotropic or given.get("method") in ("mld", "swis")
    if has_no_directions and given.get("directions") == DEFAULT_DIRECTIONS:
        del given["directions"]
    if isinstance(given.get("lam"), list | np.ndarray):
        given["lam"] = tuple(given["lam"])
    if given.get("voxel") is not None:
        given["voxel"] = tuple(np.ravel(given["voxel"]).tolist())
    return Options(**given)


def _region(given: Any) -> Region:
    if isinstance(given, str | os.PathLike):
        return read_region(parse_region(os.fspath(given)), DEFAULT_MAX_PIXELS)
    values = np.asarray(given)
    return Region(parse_box(",".join(map(str, values))) if values.ndim == 1 else values != 0)


def _picture_of(planes: Array) -> Picture[None]:
    """From (planes, rows, columns, channels). Three channels are RGB."""
    storage, count = Storage.of(planes.dtype), planes.shape[-1]
    pages = [
        replace(
            Page.plain(plane.shape, storage, plane.view),
            load_window=plane.__getitem__,
            colour={1: "grey", 3: "rgb"}.get(count, "channels"),
            colours=count,
        )
        for plane in planes
    ]
    return Picture(format=_ARRAY, pages=pages)


def _restored(pixels: Array, request: Request, progress: Progress | None, budget: int) -> Result:
    """The array goes the way of a file, with its results kept in memory."""
    picture, count = _picture_of(pixels if request.is_3d else pixels[None]), pixels.shape[-1]
    request, notes = request.for_channels(count)
    notes += [warning for blur in request.blurs for warning in blur.warnings]
    if request.is_3d:  # a file's volume would not be held whole
        budget -= resident_bytes(pixels.shape, picture.pages[0].storage) - PROCESS_BYTES
    pages, width = tuple(range(len(picture.pages))), 1 if request.splits_channels else count
    parts = [Part(pages, first, width, first, request.is_3d) for first in range(0, count, width)]
    recipe = Recipe(request=request, max_memory=max(budget, 1), progress=progress)
    context, spool = FileContext(picture, parts, recipe, notes), Spool(None, "")
    summaries = restore_pieces(Executor(context, "", None), spool)
    context.pages.forget()
    images = [spooled_part(context, spool, number) for number in range(len(parts))]
    history = [
        row._replace(plane=part.channel + row.plane)
        for part, summary in zip(parts, summaries, strict=True)
        for row in summary.history
    ]
    first = context.plans[0]
    return Result(
        image=np.concatenate(images, axis=-1) if images[1:] else images[0],
        lam=first.lams[0],
        noise_sigma=first.camera.planes[0].sigma,
        iterations=max((row.iteration for row in history), default=0),
        converged=all(summary.converged for summary in summaries),
        history=history,
        lam_map=first.map_lams[0],
        lam_planes=tuple(lam for plan in context.plans.values() for lam in plan.lams),
        blur=str(first.blur.spec) if first.blur.spec else None,
        warnings=tuple(note.message for note in dict.fromkeys(context.warnings)),
        kernel=first.blur.kernel,
        plan=as_json(context.placed_plans),
    )


def restore(
    image: ArrayLike,
    blur: str | os.PathLike[str] | ArrayLike | Sequence[str | os.PathLike[str]] | None = None,
    *,
    channel_axis: int | None = None,
    progress: Progress | None = None,
    mask: ArrayLike | None = None,
    region: Sequence[int] | ArrayLike | None = None,
    plan: dict[str, Any] | str | os.PathLike[str] | None = None,
    max_memory: int | None = None,
    **options: Any,
) -> Result:
    """Deblur and denoise `image`: minimise 1/2 |k * u - g|^2 + lam * TV_L(u).

    Args:
        image: 2-D, or 3-D with `channel_axis`. Three channels are taken as RGB. NaN and infinite
            pixels count as missing. With a 3-D blur it is a volume: planes, rows and columns.
        blur: A SPEC such as "disk:4", "shake" or "auto", a kernel file, or the kernel as an array.
            A list has one for each channel. "grid:FILE" or a 4-D array varies over the frame.
            "auto" also chooses the prior, the noise model and `refine`. None means "auto", or the
            blur of a `plan`.
        lam: A number, one number a plane, "map" or "auto". Larger is smoother. Like
            `noise_sigma`, a fraction of full scale for 8- and 16-bit integers, and in the data's
            own units otherwise.
        directions: The paper's L. 1 favours level and upright edges; `math.inf` favours none.
        tol, max_iter: Stopping; None is the method's default. `tol=0` runs `max_iter` steps.
        progress: Called with each `Iteration`.
        mask: Non-zero where a pixel is to be ignored and filled in.
        region: (left, top, width, height), or a mask that is non-zero inside the region.
        plan: An earlier `Result.plan`, or a plan file, in place of `blur`. Any other argument
            that is given overrules that part of it.
        max_memory: Bytes beyond which the image is solved in tiles. None means what is free.

    The others are the options of `tvis restore` with the same names. None leaves an option
    to its default, or to the plan or the picture where those choose it.

    Raises:
        TvisError: For an unusable image, blur or setting. It is then a ValueError too.
    """
    blurs = () if blur is None else tuple(_blurs(blur))
    request = Request(
        blurs=blurs,
        options=_options(options, blurs),
        mask=None if mask is None else np.asarray(mask) != 0,
        region=None if region is None else _region(region),
        saved=() if plan is None else tuple(load_plan(plan)),
    )
    image = np.asarray(image)
    has_depth = request.options.voxel or image.ndim == (3 if channel_axis is None else 4)
    if request.is_open and has_depth:
        raise InputError(
            f"an array of shape {image.shape} is taken for a z-stack, whose optics are not known; "
            "give a blur such as 'widefield:1.4,520' and the voxel, or a picture's channel_axis"
        )
    pixels = _channels_last(image, channel_axis, 3 if request.is_3d else 2)
    result = _restored(pixels, request, progress, max_memory or free_memory() + PROCESS_BYTES)
    if channel_axis is None:
        return replace(result, image=result.image[..., 0])
    return replace(result, image=np.moveaxis(result.image, -1, channel_axis))


def _with_each_option(declared: Signature) -> Signature:
    """So that `help` and `inspect` show each option as a keyword."""
    *own, _ = declared.parameters.values()
    options = (
        Parameter(name, Parameter.KEYWORD_ONLY, default=False if option.default is False else None)
        for name, option in DECLARED.items()
    )
    return declared.replace(parameters=[*own, *options])


restore.__signature__ = _with_each_option(signature(restore))  # type: ignore[attr-defined]

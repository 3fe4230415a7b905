"""`restore`, the Python face of `tvis restore`."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from tvis_cli.errors import InputError
from tvis_cli.files.kernel_file import load_blur
from tvis_cli.model.arrays import Array
from tvis_cli.model.samples import Scale, Storage
from tvis_cli.pipeline.blur import Blur
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.pipeline.channels import restore_channels, settings_for
from tvis_cli.pipeline.memory import PROCESS_BYTES
from tvis_cli.pipeline.result import Iteration, Result
from tvis_cli.pipeline.stages import restore_canvas
from tvis_cli.runtime.machine import free_memory
from tvis_cli.settings import DEFAULT_DIRECTIONS, USUAL_NOISE, Settings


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
    return [load_blur(one) for one in (blur if is_several and blur else [blur])]  # type: ignore[attr-defined]


def restore(
    image: ArrayLike,
    blur: str | os.PathLike[str] | ArrayLike | Sequence[str | os.PathLike[str]],
    *,
    lam: str | float | Sequence[float] = "auto",
    noise_sigma: float | None = None,
    directions: float = DEFAULT_DIRECTIONS,
    boundary: str = "open",
    method: str = "split",
    tol: float | None = None,
    max_iter: int | None = None,
    channel_axis: int | None = None,
    progress: Callable[[Iteration], None] | None = None,
    channels: str | None = None,
    noise: str = USUAL_NOISE,
    gain: float | None = None,
    offset: float | None = None,
    mask: ArrayLike | None = None,
    nonnegative: bool = False,
    clipped: bool = False,
    linear: bool = False,
    accelerate: str | None = None,
    wavelet: str | None = None,
    max_memory: int | None = None,
    margins: str = "keep",
    refine: str = "none",
    prior: str | None = None,
    voxel: tuple[float, float] | None = None,
) -> Result:
    """Deblur and denoise `image`: minimise 1/2 |k * u - g|^2 + lam * TV_L(u).

    Args:
        image: 2-D, or 3-D with `channel_axis`. Three channels are taken as RGB. NaN and infinite
            pixels count as missing. With a 3-D blur it is a volume: planes, rows and columns.
        blur: A SPEC such as "disk:4", "shake" or "auto", a kernel file, or the kernel as an array.
            A list has one for each channel.
        lam: A number, one number a plane, "map" or "auto". Larger is smoother. Like
            `noise_sigma`, a fraction of full scale for 8- and 16-bit integers, and in the data's
            own units otherwise.
        directions: The paper's L. 1 favours level and upright edges; `math.inf` favours none.
        tol, max_iter: Stopping; None is the method's default. `tol=0` runs `max_iter` steps.
        progress: Called with each `Iteration`.
        mask: Non-zero where a pixel is to be ignored and filled in.
        max_memory: Bytes beyond which the image is solved in tiles. None means what is free.

    The others are the options of `tvis restore` with the same names.

    Raises:
        TvisError: For an unusable image, blur or setting. It is then a ValueError too.
    """
    blurs = _blurs(blur)
    # The default L cannot be told from a chosen one, and some problems have no L to choose.
    has_no_directions = method in ("mld", "swis") or prior == "hessian" or blurs[0].is_3d
    unchosen = directions == DEFAULT_DIRECTIONS and has_no_directions
    settings = Settings(
        lam=tuple(lam) if isinstance(lam, list | tuple | np.ndarray) else lam,  # type: ignore[arg-type]
        noise_sigma=noise_sigma,
        directions=None if unchosen else directions,
        boundary=boundary,
        margins=margins,
        prior=prior,
        refine=refine,
        method=method,
        tol=tol,
        max_iter=max_iter,
        channels=channels,
        noise=noise,
        gain=gain,
        offset=offset,
        nonnegative=nonnegative,
        clipped=clipped,
        linear=linear,
        accelerate=accelerate,
        wavelet=wavelet,
        voxel=None if voxel is None else tuple(np.ravel(voxel).tolist()),  # type: ignore[arg-type]
    )
    settings = settings_for(blurs, settings)
    pixels = _channels_last(np.asarray(image), channel_axis, 3 if blurs[0].is_3d else 2)
    storage = Storage.of(pixels.dtype)
    canvas = Canvas(
        pixels=pixels,
        storage=storage,
        scale=Scale.usual(storage),
        is_rgb=pixels.shape[2:] == (3,),
        settings=settings,
        mask=None if mask is None else np.asarray(mask) != 0,
    )
    budget = max_memory or free_memory() + PROCESS_BYTES
    if len(blurs) > 1 or (canvas.is_volume and canvas.plane_count > 1):
        result = restore_channels(canvas, blurs, progress, budget)
    else:
        result = restore_canvas(canvas, blurs[0], progress=progress, max_memory=budget)
    if channel_axis is None:
        return replace(result, image=result.image[..., 0])
    return replace(result, image=np.moveaxis(result.image, -1, channel_axis))

"""`tvis compare` for one file."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.files.faults import while_working_on
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.reading import open_picture
from tvis_cli.model.arrays import Array

_SSIM_SIGMA = 1.5
_SSIM_REACH = 5


def _decibels(power: float, error: float) -> float:
    if not error or not power:
        return math.inf if power else -math.inf if error else 0.0
    return 10 * math.log10(power / error)


def _structural_similarity(reference: Array, image: Array, peak: float) -> float:
    """The SSIM of Wang, Bovik, Sheikh and Simoncelli, averaged over channels."""
    from scipy.ndimage import gaussian_filter

    def local(values: Array) -> Array:
        return gaussian_filter(values, _SSIM_SIGMA, radius=_SSIM_REACH, axes=(0, 1))

    a, b = local(reference), local(image)
    variances = local(reference**2 + image**2) - a * a - b * b
    covariance = local(reference * image) - a * b
    first, second = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    index = (
        (2 * a * b + first)
        * (2 * covariance + second)
        / (a * a + b * b + first)
        / (variances + second)
    )
    rows, columns = (min(_SSIM_REACH, (length - 1) // 2) for length in index.shape[:2])
    inner = index[rows : len(index) - rows, columns : index.shape[1] - columns]
    return float(np.mean(inner[np.isfinite(inner)])) if np.isfinite(inner).any() else math.nan


def fractions(page: Page, samples: Array) -> Array:
    return samples[..., : page.colours].astype(float) / page.scale.unit


def peak_of(page: Page, values: Array) -> float:
    """Full scale: 1, unless the data are in units of their own that are far from 0..1."""
    finite = values[np.isfinite(values)]
    if page.scale.has_white or not finite.size:
        return 1.0
    span = max(float(finite.max()), 0) - min(float(finite.min()), 0)
    return span if span > 2 or 0 < span < 0.01 else 1.0


def _planes(picture: Picture[Any], border: int) -> Iterator[Array]:
    for page in picture.pages:
        if page.colours:
            values = fractions(page, page.upright(page.load()))
            if 2 * border >= min(values.shape[:2]):
                raise InputError(f"--border {border} leaves no pixels; give a smaller one")
            values = values[::-1] if page.is_bottom_up else values
            yield values[border : len(values) - border, border : values.shape[1] - border]


def _layout(picture: Picture[Any]) -> str:
    pages = [page for page in picture.pages if page.colours]
    sizes = dict.fromkeys(f"{p.upright_shape[1]}x{p.upright_shape[0]}x{p.colours}" for p in pages)
    return " and ".join(sizes) + (f" in {len(pages)} pages" if len(pages) > 1 else "")


def _in_units_of(reference: Picture[Any], picture: Picture[Any]) -> Picture[Any]:
    """Floating point far above 1 has kept the values of the integers that it is compared with."""
    floats = [one for one in (reference, picture) if one.pages[0].storage.is_float]
    if len(floats) != 1 or all(peak_of(floats[0].pages[0], p) <= 1 for p in _planes(floats[0], 0)):
        return picture
    scale = reference.pages[0].scale
    return replace(picture, pages=[replace(page, scale=scale) for page in picture.pages])


def _scores(
    reference: Picture[Any], path: str, border: int, peak: float | None, max_pixels: int
) -> dict[str, float]:
    """PSNR, SSIM and relative error, over all pages. Pixels that are not finite are left out."""
    peak = peak or max(peak_of(reference.pages[0], plane) for plane in _planes(reference, border))
    error = power = count = 0.0
    similarities = []
    with open_picture(path, max_pixels) as picture:
        if _layout(picture) != _layout(reference):
            raise InputError(
                f"it is {_layout(picture)} but the reference is {_layout(reference)}; "
                "compare images of one size"
            )
        images = _planes(_in_units_of(reference, picture), border)
        for truth, image in zip(_planes(reference, border), images, strict=True):
            known = np.isfinite(truth) & np.isfinite(image)
            error += float(np.sum((image[known] - truth[known]) ** 2))
            power += float(np.sum(truth[known] ** 2))
            count += int(known.sum())
            similarities.append(_structural_similarity(truth, image, peak))
    if not count:
        raise InputError("it has no finite pixel where the reference has one; check both files")
    return {
        "psnr": _decibels(peak**2 * count, error),
        "ssim": float(np.mean(similarities)),
        "relative_error": math.sqrt(error / power) if power else math.inf if error else 0.0,
    }


def score_file(
    reference: Picture[Any], path: str, border: int, peak: float | None, max_pixels: int
) -> dict[str, float]:
    with while_working_on(path):
        return _scores(reference, path, border, peak, max_pixels)

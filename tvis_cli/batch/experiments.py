"""Degrading a file, and scoring files against a reference."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tvis_cli.batch.job import Target
from tvis_cli.batch.storing import Processed, output_picture, store
from tvis_cli.errors import InputError
from tvis_cli.files.kernel_file import read_mask
from tvis_cli.files.picture import Page, Picture
from tvis_cli.files.publishing import Drafts
from tvis_cli.files.reading import display_name, open_picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.colour import to_encoded, to_linear
from tvis_cli.model.degradation import Noise, blurred, sigma_for_psnr
from tvis_cli.model.kernels import require_plausible
from tvis_cli.model.quality import decibels, structural_similarity
from tvis_cli.model.units import filled
from tvis_cli.settings import DEFAULT_MAX_PIXELS, check_noise_sigma


def _values(page: Page, samples: Array) -> Array:
    return samples[..., : page.colours].astype(float) / page.depth.full_scale


def _peak(page: Page, values: Array) -> float:
    """Full scale: 1, unless the data are in units of their own that are far from 0..1."""
    finite = values[np.isfinite(values)]
    if not (page.depth.is_float or page.depth.is_counts) or not finite.size:
        return 1.0
    span = max(float(finite.max()), 0) - min(float(finite.min()), 0)
    return span if span > 2 or 0 < span < 0.01 else 1.0


@dataclass(frozen=True)
class Degradation:
    kernel: Array
    boundary: str
    noise: Noise
    psnr: float | None = None
    exposure: float | None = None
    linear: bool = False
    mask: str | None = None
    seed: int = 0

    def _blurred(self, sharp: Array) -> Array:
        light = (to_linear(sharp) if self.linear else sharp) * (self.exposure or 1)
        unknown = ~np.isfinite(light)
        planes = [
            blurred(filled(light[..., c], unknown[..., c]), self.kernel, self.boundary)
            for c in range(light.shape[2])
        ]
        soft = np.where(unknown, light, np.dstack(planes))
        return to_encoded(soft) if self.linear else soft

    def pages(self, picture: Picture, sigmas: list[float]) -> Iterator[Processed]:
        random = np.random.default_rng(self.seed)
        mask = read_mask(self.mask, DEFAULT_MAX_PIXELS) if self.mask else None
        for page in picture.pages:
            samples = page.upright(page.load())
            values = sharp = _values(page, samples)
            if page.colours:
                noise = replace(self.noise, white=_peak(page, sharp))
                check_noise_sigma(noise.sigma, max(noise.white, 1))
                require_plausible(self.kernel, sharp.shape[:2])
                values = self._blurred(sharp)
                if self.psnr is not None:
                    noise = replace(
                        noise, sigma=sigma_for_psnr(sharp, values, self.psnr, noise.white)
                    )
                sigmas.append(noise.sigma)
                values = noise.added_to(values, random)
                values = np.minimum(values, noise.white) if self.exposure else values
                if mask is not None:
                    if mask.shape != values.shape[:2]:
                        raise InputError("the mask is not the image's size; give one that is")
                    values[mask] = 0
            yield Processed(values * page.depth.full_scale, samples[..., page.colours :])


def degrade_file(path: str, target: Target, degradation: Degradation) -> tuple[float, list[str]]:
    """Returns the sigma that was used, and any warnings."""
    sigmas: list[float] = []
    with open_picture(path) as picture, Drafts() as drafts:
        output = output_picture(picture, display_name(path), target)
        store(drafts.open(target.path), picture, output, degradation.pages(picture, sigmas))
    return sigmas[0], output.notes


def _planes(picture: Picture, border: int) -> Iterator[Array]:
    for page in picture.pages:
        if page.colours:
            values = _values(page, page.upright(page.load()))
            if 2 * border >= min(values.shape[:2]):
                raise InputError(f"--border {border} leaves no pixels; give a smaller one")
            yield values[border : len(values) - border, border : values.shape[1] - border]


def _layout(picture: Picture) -> str:
    pages = [page for page in picture.pages if page.colours]
    sizes = dict.fromkeys(f"{p.upright_shape[1]}x{p.upright_shape[0]}x{p.colours}" for p in pages)
    return " and ".join(sizes) + (f" in {len(pages)} pages" if len(pages) > 1 else "")


def score_file(reference: Picture, path: str, border: int, peak: float | None) -> dict[str, float]:
    """PSNR, SSIM and relative error, over all pages. Pixels that are not finite are left out."""
    peak = peak or max(_peak(reference.pages[0], plane) for plane in _planes(reference, border))
    error = power = count = 0.0
    similarities = []
    with open_picture(path) as picture:
        if _layout(picture) != _layout(reference):
            raise InputError(
                f"it is {_layout(picture)} but the reference is {_layout(reference)}; "
                "compare images of one size"
            )
        for truth, image in zip(_planes(reference, border), _planes(picture, border), strict=True):
            known = np.isfinite(truth) & np.isfinite(image)
            error += float(np.sum((image[known] - truth[known]) ** 2))
            power += float(np.sum(truth[known] ** 2))
            count += int(known.sum())
            similarities.append(structural_similarity(truth, image, peak))
    if not count:
        raise InputError("it has no finite pixel where the reference has one; check both files")
    return {
        "psnr": decibels(peak**2 * count, error),
        "ssim": float(np.mean(similarities)),
        "relative_error": math.sqrt(error / power) if power else math.inf if error else 0.0,
    }

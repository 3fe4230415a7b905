"""`tvis degrade` for one file."""

from dataclasses import replace

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.files.faults import while_working_on
from tvis_cli.files.mask_file import read_mask
from tvis_cli.files.picture import Page
from tvis_cli.files.publishing import Drafts
from tvis_cli.files.reading import open_picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.colour import to_encoded, to_linear
from tvis_cli.model.degradation import Noise, blurred, sigma_for_psnr
from tvis_cli.model.kernels import require_plausible
from tvis_cli.model.units import filled
from tvis_cli.settings import check_noise_sigma
from tvis_cli.tasks.compare import fractions, peak_of
from tvis_cli.tasks.job import Degradation, Target
from tvis_cli.tasks.storing import Processed, output_picture, store

_USUAL_PHOTONS, _USUAL_DENSITY = 100.0, 0.1


def _noise(wanted: Degradation, white: float) -> Noise:
    noise = Noise(sigma=wanted.noise_sigma or 0.0, white=white)
    if wanted.noise == "poisson":
        return replace(noise, photons=wanted.photons or _USUAL_PHOTONS)
    if wanted.noise == "impulse":
        return replace(noise, impulses=_USUAL_DENSITY if wanted.density is None else wanted.density)
    return noise


class _Degrader:
    def __init__(self, kernel: Array, wanted: Degradation) -> None:
        self._kernel, self._wanted = kernel, wanted
        self._random = np.random.default_rng(wanted.seed)
        self._mask = read_mask(wanted.mask, wanted.max_pixels) if wanted.mask else None
        self.sigmas: list[float] = []

    def _blurred(self, sharp: Array) -> Array:
        wanted = self._wanted
        light = (to_linear(sharp) if wanted.linear else sharp) * (wanted.exposure or 1)
        unknown = ~np.isfinite(light)
        planes = [
            blurred(filled(light[..., c], unknown[..., c]), self._kernel, wanted.boundary)
            for c in range(light.shape[2])
        ]
        soft = np.where(unknown, light, np.dstack(planes))
        return to_encoded(soft) if wanted.linear else soft

    def _degraded(self, sharp: Array, white: float) -> Array:
        wanted, noise = self._wanted, _noise(self._wanted, white)
        check_noise_sigma(noise.sigma, max(white, 1))
        require_plausible(self._kernel, sharp.shape[:2])
        values = self._blurred(sharp)
        if wanted.psnr is not None:
            noise = replace(noise, sigma=sigma_for_psnr(sharp, values, wanted.psnr, white))
        self.sigmas.append(noise.sigma)
        values = noise.added_to(values, self._random)
        if wanted.exposure:
            values = np.minimum(values, white)
        if self._mask is not None:
            if self._mask.shape != values.shape[:2]:
                raise InputError("the mask is not the image's size; give one that is")
            values[self._mask] = 0
        return values

    def page(self, page: Page) -> Processed:
        samples = page.upright(page.load())
        values = fractions(page, samples)
        if page.colours:
            values = self._degraded(values, peak_of(page, values))
        return Processed(values * page.scale.unit, samples[..., page.colours :])


def degrade_file(
    path: str, target: Target, kernel: Array, wanted: Degradation
) -> tuple[float, list[str]]:
    """Returns the sigma that was used, and any warnings."""
    with (
        while_working_on(path),
        open_picture(path, wanted.max_pixels) as picture,
        Drafts() as drafts,
    ):
        output, degrader = output_picture(picture, path, target), _Degrader(kernel, wanted)
        store(drafts.open(target.path), picture, output, map(degrader.page, picture.pages))
    return degrader.sigmas[0], output.notes

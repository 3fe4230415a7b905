"""`tvis degrade` for one file."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tvis_cli.errors import InputError, Notice, SettingsError
from tvis_cli.estimate.psf.voxels import in_voxels, with_optics
from tvis_cli.files.faults import while_working_on
from tvis_cli.files.mask_file import read_mask
from tvis_cli.files.picture import Picture
from tvis_cli.files.publishing import Drafts
from tvis_cli.files.reading import open_picture
from tvis_cli.files.volumes import as_volumes, load_volume, stack_of
from tvis_cli.files.writing import open_output
from tvis_cli.jobs.compare import fractions, peak_of
from tvis_cli.jobs.job import Degradation, Target
from tvis_cli.jobs.parts import Part, page_by_page, parts_of
from tvis_cli.jobs.storing import RestoredPage, output_picture, store
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.curve import to_encoded, to_linear
from tvis_cli.model.degradation import Noise, blurred, blurred_by_grid, sigma_for_psnr
from tvis_cli.model.kernels import require_plausible
from tvis_cli.model.units import filled
from tvis_cli.settings import check_noise_sigma

_USUAL_PHOTONS = 100.0
_USUAL_DENSITY = 0.1


def _noise(wanted: Degradation, white: float) -> Noise:
    noise = Noise(sigma=wanted.noise_sigma or 0.0, white=white)
    if wanted.noise == "poisson":
        return replace(noise, photons=wanted.photons or _USUAL_PHOTONS)
    if wanted.noise == "impulse":
        return replace(noise, impulses=_USUAL_DENSITY if wanted.density is None else wanted.density)
    return noise


class _Degrader:
    def __init__(self, picture: Picture[Any], blur: Blur, wanted: Degradation) -> None:
        self._picture, self._blur, self._wanted = picture, blur, wanted
        self._random = np.random.default_rng(wanted.seed)
        self._mask = read_mask(wanted.mask, wanted.max_pixels) if wanted.mask else None
        self.sigmas: list[float] = []
        self.warnings: list[Notice] = []

    def _blurred_plane(self, plane: Array, kernel: Array) -> Array:
        grid, boundary = self._blur.grid, self._wanted.boundary
        if grid is None or not self._blur.varies:
            return blurred(plane, kernel, boundary)
        if boundary == "periodic":
            raise SettingsError("--boundary periodic does not apply to a grid; leave it out")
        return blurred_by_grid(plane, grid)

    def _blurred(self, sharp: Array, kernel: Array) -> Array:
        wanted = self._wanted
        light = (to_linear(sharp) if wanted.linear else sharp) * (wanted.exposure or 1)
        unknown = ~np.isfinite(light)
        planes = [
            self._blurred_plane(filled(light[..., c], unknown[..., c]), kernel)
            for c in range(light.shape[-1])
        ]
        soft = np.where(unknown, light, np.stack(planes, axis=-1))
        return to_encoded(soft) if wanted.linear else soft

    def _degraded(self, sharp: Array, kernel: Array, white: float) -> Array:
        wanted, noise = self._wanted, _noise(self._wanted, white)
        check_noise_sigma(noise.sigma, max(white, 1))
        require_plausible(kernel, sharp.shape[:-1])
        values = self._blurred(sharp, kernel)
        if wanted.psnr is not None:
            noise = replace(noise, sigma=sigma_for_psnr(sharp, values, wanted.psnr, white))
        self.sigmas.append(noise.sigma)
        values = noise.added_to(values, self._random)
        if wanted.exposure:
            values = np.minimum(values, white)
        if self._mask is not None:
            if self._mask.shape != values.shape[-3:-1]:
                raise InputError("the mask is not the image's size; give one that is")
            values[..., self._mask, :] = 0
        return values

    def _part(self, part: Part) -> Array:
        page, blur = self._picture.pages[part.pages[0]], self._blur
        samples = load_volume(self._picture, part.pages, part.samples)
        if blur.is_3d:
            voxel = self._wanted.voxel or stack_of(page).voxel
            blur, _ = with_optics(blur, stack_of(page).microscope)
            blur = in_voxels(blur, voxel, len(part.pages))
        self.warnings += blur.warnings
        values = fractions(page, samples if blur.is_3d else samples[0])
        return self._degraded(values, blur.kernel, peak_of(page, values)) * page.scale.unit

    def __iter__(self) -> Iterator[RestoredPage]:
        picture = self._picture
        colours = page_by_page(
            picture, parts_of(picture, self._blur.is_3d, apart=False), self._part
        )
        for page, degraded in zip(picture.pages, colours, strict=True):
            has_more = page.colours < page.shape[2]
            samples = page.upright(page.load()) if has_more else degraded
            yield RestoredPage(degraded, samples[..., page.colours :])


def degrade_file(
    path: str, target: Target, blur: Blur, wanted: Degradation
) -> tuple[float, list[Notice]]:
    """Returns the sigma that was used, and any warnings."""
    with (
        while_working_on(path),
        open_picture(path, wanted.max_pixels) as picture,
        Drafts([path]) as drafts,
    ):
        source = as_volumes(picture) if blur.is_3d else picture
        output, degrader = output_picture(source, path, target), _Degrader(source, blur, wanted)
        store(open_output(drafts, target.path, output.format), source, output, degrader)
    return degrader.sigmas[0], [*degrader.warnings, *output.notes]

"""The blur that a restoration uses: as given, or as found in the picture."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tvis_cli.errors import SettingsError
from tvis_cli.estimate.blur.verdict import DECIDED, FoundBlur, StarCount
from tvis_cli.estimate.crops import most_detailed
from tvis_cli.estimate.scene import is_points
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.measured import background_warning, placement_warning, without_background
from tvis_cli.model.spec import OPTICAL, BlurSpec
from tvis_cli.model.units import filled
from tvis_cli.pipeline.canvas import Canvas
from tvis_cli.settings import Voxel

_STAR_WINDOW = 1600


@dataclass(frozen=True, kw_only=True)
class Blur:
    """`kernel` is None while the blur is still to be found, or drawn for a stack's voxels."""

    spec: BlurSpec | None
    kernel: Array | None
    confidence: float | None = None
    warnings: tuple[str, ...] = ()
    stars: StarCount | None = None
    voxel: Voxel | None = None  # of a measured 3-D kernel

    @classmethod
    def described(cls, spec: BlurSpec) -> "Blur":
        waits = spec.is_automatic or spec.family in OPTICAL
        return cls(spec=spec, kernel=None if waits else draw_kernel(spec))

    @classmethod
    def measured(
        cls, kernel: Array, spec: BlurSpec | None = None, voxel: Voxel | None = None
    ) -> "Blur":
        if kernel.ndim == 3:
            from tvis_cli.pipeline.volume_blur import cleaned

            kernel, notes = cleaned(kernel)
            return cls(spec=spec, kernel=kernel, warnings=tuple(notes), voxel=voxel)
        kernel, background = without_background(kernel)
        warnings = []
        if background:
            warnings.append(background_warning(background))
        if misplaced := placement_warning(kernel):
            warnings.append(misplaced)
        return cls(spec=spec, kernel=kernel, warnings=tuple(warnings))

    @property
    def is_3d(self) -> bool:
        if self.kernel is None:
            return bool(self.spec and self.spec.family in OPTICAL)
        return self.kernel.ndim == 3

    def for_stack(self, voxel: Voxel | None, planes: int) -> "Blur":
        from tvis_cli.pipeline.volume_blur import in_voxels

        return in_voxels(self, voxel, planes)

    @property
    def known_kernel(self) -> Array:
        if self.kernel is None:
            raise SettingsError(f"blur '{self.spec}' needs a picture to be found in; give its size")
        return self.kernel

    def settled(self, canvas: Canvas) -> "Blur":
        if self.kernel is not None or self.spec is None:
            return self
        found = _found(canvas.interior, self.spec.family)
        return Blur(
            spec=found.spec,
            kernel=draw_kernel(found.spec) if found.kernel is None else found.kernel,
            confidence=found.confidence,
            warnings=found.warnings,
            stars=found.stars,
        )


def _brightness(canvas: Canvas, window: Window) -> Array:
    planes = range(1 if canvas.is_opponent else canvas.plane_count)
    return np.asarray(np.sum([canvas.plane(window, index) for index in planes], axis=0))


def _from_stars(canvas: Canvas, insist: bool) -> FoundBlur | None:
    window = most_detailed(canvas.pixels, canvas.missing, _STAR_WINDOW)[0]
    brightness = _brightness(canvas, window)
    if not (insist or is_points(brightness)):
        return None
    from tvis_cli.estimate.blur.stars.search import measure_stars

    found = measure_stars(brightness, np.asarray(canvas.clipped(canvas.pixels[window]).any(axis=2)))
    return found if insist or found.confidence >= DECIDED else None


def _found(canvas: Canvas, family: str) -> FoundBlur:
    # SciPy is slow to import.
    from tvis_cli.estimate.blur.choice import with_shake
    from tvis_cli.estimate.blur.families import SMALLEST_SIDE, find_parametric, without_impulses
    from tvis_cli.estimate.blur.pyramid import Pyramid

    if min(canvas.shape) >= SMALLEST_SIDE and family in ("auto", "stars"):
        stars = _from_stars(canvas, insist=family == "stars")
        if stars:
            return stars
    brightness = partial(_brightness, canvas)
    has_impulses, is_free = canvas.settings.noise == "impulse", family in ("auto", "shake")
    lowest, highest = canvas.extremes
    black, white = canvas.light(np.array([lowest, highest]))

    def with_lamps(window: Window) -> Array:
        values = (brightness(window) - level) / (white - black)
        values = filled(values, np.isnan(values))
        if has_impulses:
            return np.array([without_impulses(values), np.zeros_like(values)], np.float32)
        return np.array([values, canvas.clipped(canvas.pixels[window]).all(axis=2)], np.float32)

    asked = "auto" if is_free else family
    families = partial(
        find_parametric, canvas.pixels, canvas.missing, brightness, asked, has_impulses
    )
    if not is_free or min(canvas.shape) < SMALLEST_SIDE or white == black:
        return families()
    level = black * canvas.mixing[: 1 if canvas.is_opponent else None].sum()
    return with_shake(Pyramid(with_lamps, canvas.shape), families, insist=family == "shake")

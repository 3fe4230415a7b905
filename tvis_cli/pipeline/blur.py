"""The blur that a restoration uses: as given, or as found in the picture."""

from dataclasses import dataclass

import numpy as np

from tvis_cli.errors import SettingsError
from tvis_cli.model.arrays import Array, Window
from tvis_cli.model.kernels import draw_kernel
from tvis_cli.model.measured import placement_warning, without_background
from tvis_cli.model.spec import BlurSpec
from tvis_cli.pipeline.canvas import Canvas


@dataclass(frozen=True, kw_only=True)
class Blur:
    """`kernel` is None while the blur is still to be found."""

    spec: BlurSpec | None
    kernel: Array | None
    confidence: float | None = None
    warnings: tuple[str, ...] = ()

    @classmethod
    def described(cls, spec: BlurSpec) -> "Blur":
        return cls(spec=spec, kernel=None if spec.is_automatic else draw_kernel(spec))

    @classmethod
    def measured(cls, kernel: Array, spec: BlurSpec | None = None) -> "Blur":
        kernel, background = without_background(kernel)
        warnings = []
        if background:
            warnings.append(
                f"a flat background, {abs(background):.0%} of the kernel's sum, is taken to be "
                "the camera's offset and was removed"
            )
        if misplaced := placement_warning(kernel):
            warnings.append(misplaced)
        return cls(spec=spec, kernel=kernel, warnings=tuple(warnings))

    @property
    def known_kernel(self) -> Array:
        if self.kernel is None:
            raise SettingsError(f"blur '{self.spec}' needs a picture to be found in; give its size")
        return self.kernel

    def settled(self, canvas: Canvas) -> "Blur":
        if self.kernel is not None or self.spec is None:
            return self
        from tvis_cli.estimate.blur.choice import find_blur  # SciPy is slow to import

        canvas = canvas.interior

        def brightness(window: Window) -> Array:
            planes = range(1 if canvas.is_opponent else canvas.plane_count)
            return np.sum([canvas.plane(window, index) for index in planes], axis=0)

        impulses = canvas.settings.noise == "impulse"
        found = find_blur(canvas.pixels, canvas.missing, brightness, self.spec.family, impulses)
        return Blur(
            spec=found.spec,
            kernel=draw_kernel(found.spec),
            confidence=found.confidence,
            warnings=found.warnings,
        )

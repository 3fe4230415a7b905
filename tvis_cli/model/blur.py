"""A blur: as it was named, measured or found."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvis_cli.errors import SettingsError
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import draw_kernel, without_zeros
from tvis_cli.model.measured import (
    background_warning,
    is_optical,
    placement_warning,
    without_background,
)
from tvis_cli.model.spec import OPTICAL, BlurSpec
from tvis_cli.settings import Voxel


class StarCount(NamedTuple):
    used: int
    fwhm: float


def even(kernel: Array) -> Array:
    """The grid of a blur that is the same all over the frame."""
    return np.asarray(kernel, float)[None, None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Blur:
    spec: BlurSpec | None  # None for an array
    # Kernels, by the row and the column of their cell of the frame. None while the blur is still
    # to be found, or drawn for a stack's voxels.
    grid: Array | None
    is_exact: bool = True  # False for a shake, which is never known as well as a lens is
    confidence: float | None = None  # of one that was found
    stars: StarCount | None = None
    voxel: Voxel | None = None  # of a 3-D kernel
    warnings: tuple[str, ...] = ()

    @classmethod
    def described(cls, spec: BlurSpec) -> "Blur":
        waits = spec.is_automatic or spec.family in OPTICAL
        return cls(spec=spec, grid=None if waits else even(draw_kernel(spec)))

    @classmethod
    def measured(
        cls, kernel: Array, spec: BlurSpec | None = None, voxel: Voxel | None = None
    ) -> "Blur":
        if kernel.ndim == 3:
            from tvis_cli.model.beads import cleaned

            kernel, warnings = cleaned(kernel)
        else:
            kernel, background = without_background(kernel)
            warnings = [background_warning(background)] if background else []
            if misplaced := placement_warning(kernel):
                warnings.append(misplaced)
        return cls(
            spec=spec,
            grid=even(kernel),
            is_exact=is_optical(kernel),
            voxel=voxel,
            warnings=tuple(warnings),
        )

    @property
    def is_known(self) -> bool:
        return self.grid is not None

    @property
    def is_none(self) -> bool:
        return bool(self.spec and self.spec.family == "none")

    @property
    def is_found_shake(self) -> bool:
        return not self.is_exact and self.confidence is not None

    @property
    def is_3d(self) -> bool:
        if self.grid is None:
            return bool(self.spec and self.spec.family in OPTICAL)
        return self.kernel.ndim == 3

    @property
    def kernel(self) -> Array:
        """In the middle of the frame."""
        if self.grid is None:
            raise SettingsError(f"blur '{self.spec}' needs a picture to be found in; give its size")
        return np.asarray(self.grid[self.grid.shape[0] // 2, self.grid.shape[1] // 2])

    @cached_property
    def taps(self) -> Array:
        """The kernel to work with. Its size sets that of crops and frames, so padding must go."""
        return without_zeros(self.kernel)

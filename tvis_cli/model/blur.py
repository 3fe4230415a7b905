"""A blur: as it was named, measured or found."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvis_cli.errors import SettingsError
from tvis_cli.model.arrays import Array
from tvis_cli.model.grids import even, mosaic
from tvis_cli.model.kernels import draw_kernel, energy, without_zeros
from tvis_cli.model.measured import (
    background_warning,
    is_optical,
    out_of_corners,
    placement_warning,
    without_background,
)
from tvis_cli.model.spec import OPTICAL, BlurSpec
from tvis_cli.notice import Notice
from tvis_cli.settings import Voxel

_FAINT = 0.005  # of a kernel's peak


class StarCount(NamedTuple):
    used: int
    fwhm: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Blur:
    spec: BlurSpec | None  # None for an array
    # Kernels, by the row and the column of their cell of the frame. None while the blur is still
    # to be found, or drawn for a stack's voxels.
    grid: Array | None
    colours: Array | None = None  # such a grid for each channel, where they differ
    is_exact: bool = True  # False for a shake, which is never known as well as a lens is
    confidence: float | None = None  # of one that was found
    stars: StarCount | None = None
    voxel: Voxel | None = None  # of a 3-D kernel
    warnings: tuple[Notice, ...] = ()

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
            kernel, warnings = out_of_corners(kernel)
            kernel, background = without_background(kernel)
            warnings += [background_warning(background)] if background else []
            if misplaced := placement_warning(kernel):
                warnings.append(misplaced)
        return cls(
            spec=spec,
            grid=even(kernel),
            is_exact=is_optical(kernel),
            voxel=voxel,
            warnings=tuple(warnings),
        )

    @classmethod
    def varying(cls, grid: Array, spec: BlurSpec | None = None) -> "Blur":
        """Its kernels may lie off centre, as those of a turning camera do."""
        cleaned = [[without_background(kernel) for kernel in row] for row in grid]
        background = max((share for row in cleaned for _, share in row), key=abs)
        grid = np.array([[kernel for kernel, _ in row] for row in cleaned])
        optical = np.mean([is_optical(kernel) for row in grid for kernel in row])
        warnings = (background_warning(background),) if background else ()
        return cls(spec=spec, grid=grid, is_exact=bool(optical > 0.5), warnings=warnings)

    @property
    def name(self) -> str:
        """Never a path."""
        return str(self.spec) if self.spec and not self.spec.is_read else "kernel"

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

    @property
    def cells(self) -> tuple[int, int]:
        return (1, 1) if self.grid is None else (self.grid.shape[0], self.grid.shape[1])

    @cached_property
    def varies(self) -> bool:
        return self.grid is not None and bool((self.grid != self.kernel).any())

    @cached_property
    def taps(self) -> Array:
        """The kernel to work with, or a typical one. Its size sets that of crops and frames, so
        padding must go."""
        if self.grid is None or not self.varies:
            return without_zeros(self.kernel)
        kernels = sorted((kernel for row in self.grid for kernel in row), key=energy)
        typical = without_zeros(kernels[(len(kernels) - 1) // 2])
        return typical if typical.size > 1 else without_zeros(kernels[0])

    @cached_property
    def extent(self) -> int:
        """Of the part of its kernels that holds more than faint wings."""
        assert self.grid is not None
        peaks = self.grid.max(axis=(2, 3), keepdims=True)
        return max(without_zeros((self.grid > _FAINT * peaks).any(axis=(0, 1))).shape)

    def taps_in(self, cell: tuple[int, int], channel: int) -> Array:
        if self.colours is not None:
            return without_zeros(self.colours[channel][cell])
        return (
            without_zeros(self.grid[cell]) if self.grid is not None and self.varies else self.taps
        )

    @property
    def shown(self) -> Array:
        """For an inset."""
        return mosaic(self.grid) if self.grid is not None and self.varies else self.kernel

    def uniform(self) -> "Blur":
        """With the middle kernel everywhere."""
        if self.cells == (1, 1):
            return self
        row, column = (count // 2 for count in self.cells)
        colours = None if self.colours is None else self.colours[:, row, column][:, None, None]
        return replace(self, grid=even(self.kernel), colours=colours)

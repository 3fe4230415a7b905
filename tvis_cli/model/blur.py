"""A blur: as it was named, measured or found."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvis_cli.errors import Notice, SettingsError
from tvis_cli.model.arrays import Array
from tvis_cli.model.grids import even, mosaic
from tvis_cli.model.kernels import draw_kernel, energy, without_zeros
from tvis_cli.model.spec import OPTICAL, BlurSpec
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

    @property
    def name(self) -> str:
        """Its SPEC, or "kernel" for a table. A file's path must not get into outputs."""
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
        """The kernel in the middle of the frame."""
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
        """The longer side of its kernels, without their faint wings."""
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
        """Its kernel or a mosaic of its grid, for an inset."""
        return mosaic(self.grid) if self.grid is not None and self.varies else self.kernel

    def uniform(self) -> "Blur":
        """The same blur with the middle kernel everywhere."""
        if self.cells == (1, 1):
            return self
        row, column = (count // 2 for count in self.cells)
        colours = None if self.colours is None else self.colours[:, row, column][:, None, None]
        return replace(self, grid=even(self.kernel), colours=colours)

"""A blur that varies over the frame, as kernels by the row and the column of their cell."""

import numpy as np

from tvis_cli.errors import InputError
from tvis_cli.model.arrays import Array
from tvis_cli.model.kernels import checked_kernel, require_modest_size

MOST_CELLS_A_SIDE = 200
GRID_SHAPE = "(grid rows, grid columns, rows, columns)"
_MOST_SHOWN = 5  # kernels a side


def even(kernel: Array) -> Array:
    """The grid of a blur that is the same all over the frame."""
    return np.asarray(kernel, float)[None, None]


def require_modest_grid(shape: tuple[int, ...]) -> None:
    if len(shape) != 4:
        raise InputError(f"the grid's shape is {shape}; give an array of {GRID_SHAPE}")
    if max(shape[:2]) > MOST_CELLS_A_SIDE:
        raise InputError(
            f"the grid has {shape[0]} by {shape[1]} cells, over the limit of {MOST_CELLS_A_SIDE} a "
            f"side; check that its axes are {GRID_SHAPE}"
        )
    require_modest_size(shape)


def checked_grid(values: object) -> Array:
    """A user's array, with kernels that each sum to 1."""
    given = np.asarray(values)
    require_modest_grid(given.shape)
    if not given.size:
        raise InputError(f"the grid is empty; give an array of {GRID_SHAPE}")
    grid = np.empty(given.shape)
    for row, column in np.ndindex(given.shape[:2]):
        try:
            grid[row, column] = checked_kernel(given[row, column])
        except InputError as error:
            raise InputError(f"in grid row {row + 1}, column {column + 1}, {error}") from None
    return grid


def shares_along(length: int, count: int, blend: float) -> list[tuple[slice, Array]]:
    """For each of `count` cells, the pixels that it has a share in, and those shares.

    They change over `blend` pixels on each side of a cell's edge, and add up to 1 everywhere.
    """
    cell, shares = length / count, []
    blend = min(blend, cell / 2)
    for number in range(count):
        start, stop = number * cell, (number + 1) * cell
        span = slice(max(int(start - blend), 0), min(int(np.ceil(stop + blend)), length))
        places = np.arange(span.start, span.stop) + 0.5
        rising = (places - start + blend) / (2 * blend) if number else np.ones(len(places))
        falling = (stop + blend - places) / (2 * blend) if number < count - 1 else 1
        shares.append((span, np.minimum(rising, falling).clip(0, 1)))
    return shares


def mosaic(grid: Array) -> Array:
    """Some of its kernels side by side, each at full brightness, for looking at."""
    down, across = (np.linspace(0, n - 1, min(n, _MOST_SHOWN)).round() for n in grid.shape[:2])
    shown = grid[np.ix_(down.astype(int), across.astype(int))]
    shown = shown / shown.max(axis=(2, 3), keepdims=True)
    # Faint wings would leave the cores too small to see.
    used = np.argwhere(shown.max(axis=(0, 1)) > 0.02)
    shown = shown[:, :, *map(slice, used.min(axis=0), used.max(axis=0) + 1)]
    return np.block([[np.pad(kernel, 1) for kernel in row] for row in shown])

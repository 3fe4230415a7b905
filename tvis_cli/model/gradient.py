"""The paper's differences in plain NumPy: backward, with the axis of directions first."""

import math

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame


def gradient(image: Array, wraps: bool) -> Array:
    """Down, then across. Without wrapping, the first row and column repeat outwards."""
    field = np.stack([image - np.roll(image, 1, axis) for axis in (0, 1)])
    if not wraps:
        field[0, 0] = field[1, :, 0] = 0
    return field


def divergence(field: Array, wraps: bool) -> Array:
    """Minus the adjoint of `gradient`."""
    if not wraps:
        field = field.copy()
        field[0, 0] = field[1, :, 0] = 0
    return np.roll(field[0], -1, 0) - field[0] + np.roll(field[1], -1, 1) - field[1]


def rotations(directions: int) -> Array:
    """The 2L x 2 matrix that takes a gradient to the multidirectional gradient."""
    angles = np.arange(directions) * math.pi / (2 * directions)
    cos, sin = np.cos(angles), np.sin(angles)
    return np.stack([cos, sin, -sin, cos], axis=1).reshape(2 * directions, 2)


def direction_weight(directions: int) -> float:
    """The paper's d_L, which makes TV_L equal isotropic TV along each of the directions."""
    return float(1 / rotations(directions)[::2].sum())


def multidirectional_gradient(image: Array, directions: int, wraps: bool) -> Array:
    return np.einsum("kc,cij->kij", rotations(directions), gradient(image, wraps))


def multidirectional_divergence(field: Array, wraps: bool) -> Array:
    return divergence(np.einsum("kc,kij->cij", rotations(len(field) // 2), field), wraps)


def counted_differences(frame: Frame) -> Array:
    """1 where a component of `gradient` is part of the frame's TV, else 0."""
    (rows, row_steps, _), (columns, column_steps, _) = frame.counted(0), frame.counted(1)
    return np.stack([np.outer(row_steps, columns), np.outer(rows, column_steps)])


def soft_threshold(values: Array, threshold: Array | float) -> Array:
    return values - np.clip(values, -threshold, threshold)


def slopes_between(above: Array, rows: Array) -> Array:
    """The gradient's length in `rows`, from the second column on, given the row above each."""
    return np.asarray(np.sqrt((rows - above)[:, 1:] ** 2 + np.diff(rows) ** 2))


def gradient_lengths(plane: Array) -> Array:
    """|grad g| for the paper's backward differences, where both are known."""
    plane = plane.astype(float)
    down = np.diff(plane, axis=0, prepend=plane[:1])
    across = np.diff(plane, axis=1, prepend=plane[:, :1])
    lengths = np.sqrt(down**2 + across**2)
    return np.asarray(lengths[np.isfinite(lengths)])

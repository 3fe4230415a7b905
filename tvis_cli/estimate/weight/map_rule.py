"""The paper's rule for lambda: sigma^2 / beta."""

import math

import numpy as np

from tvis_cli.model.arrays import Array


def laplacian_scale(values: Array) -> float:
    """The paper's beta: the scale of a Laplacian with the variance of `values`."""
    return math.sqrt(0.5 * float(np.var(values, dtype=float))) if values.size else 0.0


def gradient_lengths(plane: Array) -> Array:
    """|grad g| for the paper's backward differences, where both are known."""
    plane = plane.astype(float)
    down = np.diff(plane, axis=0, prepend=plane[:1])
    across = np.diff(plane, axis=1, prepend=plane[:, :1])
    lengths = np.sqrt(down**2 + across**2)
    return np.asarray(lengths[np.isfinite(lengths)])


def map_weight(sigma: float, beta: float) -> float:
    return sigma**2 / beta if beta else 0.0

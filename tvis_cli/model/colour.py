"""Colour planes and the sRGB curve."""

import numpy as np

from tvis_cli.model.arrays import Array

# Brightness, red against blue, green against magenta. Orthonormal, so white noise stays white
# with the same sigma, and the squared error is that of R, G and B.
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
# The same planes, scaled so that the first is the mean of the channels.
MIXING = (OPPONENT / OPPONENT[0].sum()).astype(np.float32)


def to_linear(encoded: Array) -> Array:
    """sRGB in 0..1 to linear light. The straight toe continues below zero."""
    curve = ((np.maximum(encoded, 0.04045) + 0.055) / 1.055) ** 2.4
    return np.where(encoded > 0.04045, curve, encoded / 12.92)


def to_encoded(linear: Array) -> Array:
    curve = 1.055 * np.maximum(linear, 0.0031308) ** (1 / 2.4) - 0.055
    return np.where(linear > 0.0031308, curve, linear * 12.92)

"""A camera's tone curve, between the light and the stored values. Both run from 0 to 1."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array

_NODES = 4097
# Below this light the slope counts as constant, or the deepest shadows would outweigh all else.
_TOE = 0.004
# From this contrast on, the curve would stop rising at black and white.
MAX_CONTRAST = 0.15


class Tables(NamedTuple):
    lights: Array  # at evenly spaced stored values
    values: Array  # stored, at evenly spaced square roots of the light
    slopes: Array  # of the curve, likewise


@dataclass(frozen=True)
class Curve:
    """sRGB's by default. Past white it goes on as a logarithm, which keeps lamps within reach."""

    bend: float = 1.0  # the share of sRGB's curve, in a mixture with a straight line
    contrast: float = 0.0  # the height of the S that cameras add

    @property
    def name(self) -> str:
        return "srgb" if self == SRGB else "camera"

    @cached_property
    def tables(self) -> Tables:
        even = np.linspace(0, 1, _NODES)
        lights = even + self.bend * (to_linear(even) - even)
        values = even - self.contrast * np.sin(2 * np.pi * even)
        slopes = np.interp(np.maximum(even**2, _TOE), lights, np.gradient(values, lights))
        tables = np.interp(even, values, lights), np.interp(even**2, lights, values), slopes
        return Tables(*(table.astype(np.float32) for table in tables))


SRGB = Curve()


def to_linear(encoded: Array) -> Array:
    """sRGB in 0..1 to linear light. The straight toe continues below zero."""
    curve = ((np.maximum(encoded, 0.04045) + 0.055) / 1.055) ** 2.4
    return np.where(encoded > 0.04045, curve, encoded / 12.92)


def to_encoded(linear: Array) -> Array:
    curve = 1.055 * np.maximum(linear, 0.0031308) ** (1 / 2.4) - 0.055
    return np.where(linear > 0.0031308, curve, linear * 12.92)

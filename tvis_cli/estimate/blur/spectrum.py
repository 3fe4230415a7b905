"""The power spectrum of some crops."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tvis_cli.model.arrays import Array

_TAPER = 0.25  # of each side
_FULLY_SAMPLED_BINS = 48
_LOWEST_BIN = 2.5


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    """Power at some frequencies, in cycles a pixel. `up` is towards the top of the picture."""

    right: Array
    up: Array
    power: Array
    weight: Array
    resolution: float  # how far the window smears each frequency

    @cached_property
    def radius(self) -> Array:
        return np.hypot(self.right, self.up)

    def thinned(self) -> "Spectrum":
        """About as many frequencies from each octave, and each of a mirror pair once."""
        bins = self.radius / self.resolution
        drawn = np.random.default_rng(0).random(bins.shape) * bins**2 < _FULLY_SAMPLED_BINS**2
        kept = drawn & (bins > _LOWEST_BIN) & ((self.right > 0) | (self.up > 0))
        # NumPy's logarithms and sines are several times as fast in single precision.
        names = ("right", "up", "power", "weight")
        return replace(
            self, **{name: getattr(self, name)[kept].astype(np.float32) for name in names}
        )

    def in_rings(self) -> "Spectrum":
        ring = np.rint(self.radius / self.resolution).astype(int)
        count = np.bincount(ring)
        used = count > 0
        radius, level = (
            np.bincount(ring, v)[used] / count[used] for v in (self.radius, np.log(self.power))
        )
        return replace(
            self,
            right=radius,
            up=np.zeros_like(radius),
            power=np.exp(level),
            weight=count[used].astype(float),
        )


def _taper(length: int) -> Array:
    position = (np.arange(length) + 0.5) / length
    ramp = np.clip(np.minimum(position, position[::-1]) / _TAPER, 0, 1)
    return np.sin(ramp * np.pi / 2) ** 2


def measure_spectrum(crops: Sequence[Array]) -> Spectrum:
    rows, columns = crops[0].shape
    window = np.outer(_taper(rows), _taper(columns))
    tapered = [(crop - np.average(crop, weights=window)) * window for crop in crops]
    power = np.sum(np.abs(np.fft.rfft2(tapered)) ** 2, axis=0)
    right, down = np.meshgrid(np.fft.rfftfreq(columns), np.fft.fftfreq(rows))
    return Spectrum(
        right=right,
        up=-down,
        power=power / np.mean(power) + 1e-12,
        weight=np.ones_like(power),
        resolution=1 / min(rows, columns),
    )

"""What happened to the light after the blur: a curve, a ceiling and noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array

# Lossy formats leave a burnt-out highlight up to this share of the range under the ceiling.
_LOSSY_SLACK = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """The colour of a plane's noise, as variances in the `cells` of the frequency plane."""

    white_sigma: float  # at the highest frequencies, or as given
    cautious: Array  # coloured only where the evidence is clear
    likely: Array  # with faint texture counted as noise
    is_coloured: bool = False
    may_be_texture: bool = False  # whether all of it could be the scene's
    blocking: float = 0.0  # the sigma of JPEG's errors


@dataclass(frozen=True, kw_only=True)
class Noise:
    """One plane's, on the scale of lambda."""

    sigma: float  # over all frequencies, at the plane's mean brightness
    gain: float = 0.0  # value = gain * photons + offset. 0 where noise ignores the light
    offset: float = 0.0  # read noise shows as a lower one
    spectrum: Spectrum | None = None  # only the search for lambda needs it, so no plan stores it


class GivenNoise(NamedTuple):
    """What the user knows of it, in the units of the options."""

    sigma: float | None = None
    gain: float | None = None
    offset: float | None = None


@dataclass(frozen=True, kw_only=True)
class Camera:
    noise: str = "gaussian"  # or poisson or impulse; auto while a volume's is still to be measured
    linear: bool = False  # whether the sRGB curve lies between the blur and the stored values
    clipped: bool = False  # whether saturated samples are only a lower bound
    ceiling: float | None = None  # where it saturates, on the scale of lambda
    given: GivenNoise = GivenNoise()  # noqa: RUF009
    planes: tuple[Noise, ...] = ()  # empty until it is measured

    @property
    def is_gaussian(self) -> bool:
        return self.noise == "gaussian"

    @property
    def counts_photons(self) -> bool:
        return self.noise == "poisson"

    @property
    def has_impulses(self) -> bool:
        return self.noise == "impulse"


def photon_variance(above_offset: Array, gain: float) -> Array:
    return gain * np.maximum(above_offset, 0)


def saturated(values: Array, lowest: float, ceiling: float, exactly: bool = False) -> Array:
    """Where values have reached the ceiling. Unless `exactly`, a lossy format is allowed for."""
    least = ceiling if exactly else lowest + (1 - _LOSSY_SLACK) * (ceiling - lowest)
    return np.asarray(values >= least)


def at_either_end(values: Array) -> Array:
    """Where clipping, to black or to white, may have removed the noise."""
    lowest, highest = np.nanmin(values), np.nanmax(values)
    return np.asarray((values <= lowest) | saturated(values, lowest, highest, exactly=True))

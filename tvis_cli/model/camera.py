"""What happened to the light after the blur: a curve, a ceiling and noise."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.curve import Curve

# Lossy formats leave a burnt-out highlight up to this share of the range under the ceiling.
LOSSY_SLACK = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Grain:
    """Noise as the gauge reads it in a picture without blur."""

    variances: Array  # in the `cells` of the frequency plane
    roughness: float  # the deviation in its coarse band, which TV has most work with
    dominance: float  # 1 where the fine detail is all coarse noise, and 0 where it is the scene's
    # Levels of brightness, and the variance at each over the mean one.
    noise_level_function: tuple[Array, Array]

    @property
    def is_coarse(self) -> bool:
        """Whether the noise dominates the fine detail, and is far from white."""
        return self.dominance > 0.5 and self.roughness**2 > 2 * self.variances.min()


@dataclass(frozen=True, kw_only=True, eq=False)
class Spectrum:
    """The colour of a plane's noise, as variances in the `cells` of the frequency plane."""

    white_sigma: float  # at the highest frequencies, or as given
    conservative: Array  # coloured only where the evidence is clear
    maximum_likelihood: Array  # with faint texture counted as noise
    is_coloured: bool = False
    may_be_texture: bool = False  # whether all of it could be the scene's
    blocking: float = 0.0  # the sigma of JPEG's errors
    grain: Grain | None = None  # only where there is no blur


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The noise of one plane, on the scale of lambda."""

    sigma: float  # over all frequencies, at the plane's mean brightness
    gain: float = 0.0  # value = gain * photons + offset. 0 where noise ignores the light
    offset: float = 0.0  # read noise shows as a lower one
    spectrum: Spectrum | None = None  # only the search for lambda needs it, so no plan stores it


class GivenNoise(NamedTuple):
    """What the user said of the noise, in the units of the options."""

    sigma: float | None = None
    gain: float | None = None
    offset: float | None = None


@dataclass(frozen=True, kw_only=True)
class Camera:
    noise: str = "gaussian"  # or poisson or impulse; auto while a volume's is still to be measured
    curve: Curve | None = None  # between the blur and the stored values
    finds_curve: bool = False  # whether that is still to be chosen
    linear: bool = False  # whether sRGB's curve is undone instead, and the light restored as it is
    clipped: bool = False  # whether saturated samples are only a lower bound
    ceiling: float | None = None  # where it saturates, on the scale of lambda
    slack: float = LOSSY_SLACK  # samples this share of the range under it are saturated too
    given: GivenNoise = GivenNoise()  # noqa: RUF009
    planes: tuple[Noise, ...] = ()  # empty until it is measured

    @property
    def curve_name(self) -> str:
        return "auto" if self.finds_curve else self.curve.name if self.curve else "none"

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


def saturated(values: Array, lowest: float, ceiling: float, slack: float = 0.0) -> Array:
    """Where values have reached the ceiling, less that share of the range."""
    least = lowest + (1 - slack) * (ceiling - lowest) if slack else ceiling
    return np.asarray(values >= least)


def at_either_end(values: Array) -> Array:
    """Where clipping, to black or to white, may have removed the noise."""
    lowest, highest = np.nanmin(values), np.nanmax(values)
    return np.asarray((values <= lowest) | saturated(values, lowest, highest))

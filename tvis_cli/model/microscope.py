"""What a file says of the optics that one channel was taken with. No numerical imports."""

import math
from typing import Any, NamedTuple

WIDEFIELD, CONFOCAL, MULTIPHOTON = "widefield", "confocal", "multiphoton"
SPINNING_DISK, LIGHT_SHEET = "spinning-disk", "light-sheet"
STED, TIRF, SIM, AIRYSCAN = "STED", "TIRF", "SIM", "Airyscan"
# The family of blurs for each kind that has one.
FAMILIES = {
    WIDEFIELD: WIDEFIELD,
    CONFOCAL: CONFOCAL,
    SPINNING_DISK: CONFOCAL,
    MULTIPHOTON: MULTIPHOTON,
}
_MIN_TWO_PHOTON = 1.15


class Stated(NamedTuple):
    value: float
    origin: str  # where in the file, for the user


class Microscope(NamedTuple):
    kind: str | None = None
    aperture: Stated | None = None
    immersion: Stated | None = None  # its refractive index
    emission: Stated | None = None  # in nanometres
    pinhole: Stated | None = None  # in Airy units
    excitation: Stated | None = None  # in nanometres

    @property
    def wavelength(self) -> Stated | None:
        """The wavelength that its PSF needs: of the emission, or of a multiphoton's excitation."""
        return self.excitation if self.kind == MULTIPHOTON else self.emission

    def excited_at(self, nanometres: Any, origin: str) -> "Microscope":
        """Light that is much redder than the emission excites it only by two photons at once."""
        excitation, kind = stated(nanometres, origin), self.kind
        if (
            excitation
            and self.emission
            and excitation.value > _MIN_TWO_PHOTON * self.emission.value
        ):
            kind = MULTIPHOTON if kind in (None, CONFOCAL) else kind
        return self._replace(kind=kind, excitation=excitation)


def number_in(text: Any) -> float | None:
    """Files write 0, or nothing that is a number, for what they do not know."""
    try:
        return float(text) if 0 < abs(float(text)) < math.inf else None
    except (TypeError, ValueError):
        return None


def stated(text: Any, origin: str) -> Stated | None:
    value = number_in(text)
    return Stated(float(f"{value:.6g}"), origin) if value and value > 0 else None

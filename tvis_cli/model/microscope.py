"""What a file says of the optics that one channel was taken with. No numerical imports."""

import math
from typing import Any, NamedTuple

WIDEFIELD, CONFOCAL, LIGHT_SHEET = "widefield", "confocal", "light-sheet"


class Stated(NamedTuple):
    value: float
    origin: str  # where in the file, for the user


class Microscope(NamedTuple):
    kind: str | None = None
    aperture: Stated | None = None
    immersion: Stated | None = None  # its refractive index
    emission: Stated | None = None  # in nanometres
    pinhole: Stated | None = None  # in Airy units


def number_in(text: Any) -> float | None:
    """Files write 0, or nothing that is a number, for what they do not know."""
    try:
        return float(text) if 0 < abs(float(text)) < math.inf else None
    except (TypeError, ValueError):
        return None


def stated(text: Any, origin: str) -> Stated | None:
    value = number_in(text)
    return Stated(float(f"{value:.6g}"), origin) if value and value > 0 else None

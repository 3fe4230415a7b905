"""The words that files use for objectives, media and kinds of microscope."""

import re
from collections.abc import Sequence

from tvis_cli.model.microscope import (
    AIRYSCAN,
    CONFOCAL,
    LIGHT_SHEET,
    MULTIPHOTON,
    SIM,
    SPINNING_DISK,
    STED,
    TIRF,
    WIDEFIELD,
    Microscope,
    Stated,
    stated,
)

_MEDIA = {
    r"sil(icone?)?": 1.406,
    r"oil": 1.515,
    r"w|wi|water(dipping)?": 1.333,
    r"gly(c|cerol|cerine?)?": 1.47,
    r"air|dry": 1.0,
}
# The first that fits counts: a name for a light sheet may hold "widefield" too.
_KINDS = {
    r"spim|light.?sheet|lattice": LIGHT_SHEET,
    r"\bsted\b": STED,
    r"airy.?scan": AIRYSCAN,
    r"\b(i?sim|sora|livesr|rcm)\b|structured.?illumination": SIM,
    r"\btirf\b|total.?internal": TIRF,
    r"multi.?photon|two.?photon|non.?linear": MULTIPHOTON,
    r"spinning.?dis[ck]": SPINNING_DISK,
    r"confocal": CONFOCAL,
    r"wide.?field|camera": WIDEFIELD,
}
_INFRARED = 700  # nanometres


def medium_in(text: str | None, origin: str) -> Stated | None:
    found = (n for word, n in _MEDIA.items() if re.search(rf"(?i)\b({word})\b", text or ""))
    return stated(next(found, None), origin)


def kind_in(text: str | None) -> str | None:
    return next((kind for word, kind in _KINDS.items() if re.search(word, text or "", re.I)), None)


def with_lasers(microscope: Microscope, lines: Sequence[float]) -> Microscope:
    """The nearest line under the emission excited it, or else an infrared one."""
    if not microscope.emission:
        return microscope
    bluer = [line for line in lines if line < microscope.emission.value]
    line = max(bluer or [line for line in lines if line >= _INFRARED], default=None)
    return microscope.excited_at(line, "the laser")


def from_name(objective: str) -> Microscope:
    """Such as `Plan-Apochromat 63x/1.40 Oil`."""
    match, origin = re.search(r"(?i)\dx\s*/\s*(\d[.,]\d+)", objective), "the objective's name"
    aperture = stated(match and match[1].replace(",", "."), origin)
    return Microscope(aperture=aperture, immersion=medium_in(objective, origin))

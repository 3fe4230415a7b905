"""Lengths and times with their units, as files spell them."""

import math

_PREFIXES = (  # as powers of ten
    {prefix: 24 - 3 * number for number, prefix in enumerate("YZEPTGMk")}
    | {"h": 2, "da": 1, "": 0, "d": -1, "c": -2}
    | {prefix: -3 - 3 * number for number, prefix in enumerate("m\u00b5npfazy")}
)
_NAMES = {
    "kilo": 3,
    "": 0,
    "deci": -1,
    "centi": -2,
    "milli": -3,
    "micro": -6,
    "nano": -9,
    "pico": -12,
    "femto": -15,
}
_INCH = 25_400
# All of the OME schema's, whose capitals matter, and what ImageJ and FITS files write.
_MICROMETRES = (
    {f"{prefix}m": 10.0 ** (power + 6) for prefix, power in _PREFIXES.items()}
    | {"thou": _INCH / 1000, "pt": _INCH / 72, "li": _INCH / 12, "in": _INCH, "inch": _INCH}
    | {"ft": 12 * _INCH, "yd": 36 * _INCH, "mi": 63_360 * _INCH}
    | {"ua": 1.495978707e17, "ly": 9.4607304725808e21, "pc": 3.0856775814914e22}
    | dict.fromkeys(("\u00c5", "\u212b", "angstrom"), 1e-4)
    | {
        name + end: 10.0 ** (power + 6)
        for name, power in _NAMES.items()
        for end in ("meter", "metre")
    }
    | {"foot": 12 * _INCH, "yard": 36 * _INCH, "mile": 63_360 * _INCH}
    | dict.fromkeys(("um", "\u03bcm", r"\u00b5m", "micron"), 1.0)
)
_SECONDS = (
    {f"{prefix}s": 10.0**power for prefix, power in _PREFIXES.items()}
    | {f"{name}second": 10.0**power for name, power in _NAMES.items()}
    | {"sec": 1, "msec": 1e-3, "usec": 1e-6, "us": 1e-6, "\u03bcs": 1e-6, r"\u00b5s": 1e-6}
    | {"min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600, "d": 86_400, "day": 86_400}
)


def micrometres(size: float | None, unit: str) -> float | None:
    """A spacing may be negative, where the planes run the other way."""
    unit = unit.strip()
    factor = _MICROMETRES.get(unit) or _MICROMETRES.get(unit.lower().removesuffix("s"), 0)
    length = abs(size or 0) * factor
    return length if 0 < length < math.inf else None


def seconds(time: float | None, unit: str) -> float | None:
    unit = unit.strip()
    factor = _SECONDS.get(unit) or _SECONDS.get(unit.lower().removesuffix("s"), 0)
    return abs(time or 0) * factor or None

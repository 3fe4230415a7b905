"""The text of a blur, `--blur SPEC`. No numerical imports, so a typo is reported at once."""

import math
import os
import re
from dataclasses import dataclass
from typing import NamedTuple

from tvis_cli.errors import SettingsError

LARGEST_KERNEL = 2049  # a side. A wider kernel is a slip of the keyboard, and would take gigabytes
MOST_KERNEL_VOXELS = 150_000_000
GAUSSIAN_REACH = 4  # standard deviations drawn on each side
MOFFAT_REACH = 8  # at most, in FWHM
AIRY_REACH = 6  # in radii of the first dark ring

FORMS = {
    "gaussian": "gaussian:SIGMA or gaussian:SX,SY[,ANGLE], such as gaussian:1.5",
    "motion": "motion:LENGTH,ANGLE, such as motion:15,30",
    "disk": "disk:RADIUS, such as disk:4.5",
    "box": "box:SIZE, such as box:5",
    "moffat": "moffat:FWHM[,BETA], such as moffat:3.2, with BETA above 1",
    "airy": "airy:RADIUS, such as airy:2.5",
    "gaussian3d": "gaussian3d:SXY,SZ, such as gaussian3d:1.5,2",
    "widefield": "widefield:NA,WAVELENGTH[,IMMERSION[,SAMPLE]], such as widefield:1.4,520",
    "confocal": "confocal:NA,WAVELENGTH[,IMMERSION[,PINHOLE[,EXCITATION]]], "
    "such as confocal:1.4,520",
    "multiphoton": "multiphoton:NA,EXCITATION[,IMMERSION], such as multiphoton:1.0,920,1.333",
}
ESTIMABLE = ("gaussian", "disk", "motion")
OPTICAL = ("widefield", "confocal", "multiphoton")
_OIL = 1.515
_FOUND = ("shake", "stars", "depth")
_ALIASES = {"defocus": "disk"}
_COUNTS = {
    "gaussian": (1, 2, 3),
    "motion": (2,),
    "disk": (1,),
    "box": (1,),
    "moffat": (1, 2),
    "airy": (1,),
    "gaussian3d": (2,),
    "widefield": (2, 3, 4),
    "confocal": (2, 3, 4, 5),
    "multiphoton": (2, 3),
}
_WIDTH_PER_UNIT = {
    "gaussian": 2 * GAUSSIAN_REACH,
    "motion": 1,
    "disk": 2,
    "box": 1,
    "moffat": 2 * MOFFAT_REACH,
    "airy": 2 * AIRY_REACH,
    "gaussian3d": 2 * GAUSSIAN_REACH,
}
_CHOICES = (
    "use gaussian:SIGMA, motion:LENGTH,ANGLE, disk:RADIUS, box:SIZE, moffat:FWHM, airy:RADIUS, "
    "gaussian3d:SXY,SZ, widefield:NA,WAVELENGTH, confocal:NA,WAVELENGTH, "
    "multiphoton:NA,EXCITATION, shake, stars, depth, none, auto, a kernel file or grid:FILE"
)


class Optics(NamedTuple):
    aperture: float
    wavelength: float  # in micrometres: of the emission, or of the excitation by two photons
    immersion: float
    sample: float
    pinhole: float = 1.0  # in Airy units
    excitation: float | None = None


@dataclass(frozen=True)
class BlurSpec:
    """A family with its parameters, `none`, a `file` or `grid`, or a blur still to be found."""

    family: str
    parameters: tuple[float, ...] = ()
    path: str = ""

    @property
    def is_automatic(self) -> bool:
        return self.family in ("auto", *_FOUND) or (
            self.family in ESTIMABLE and not self.parameters
        )

    @property
    def is_drawn(self) -> bool:
        """Whether it says all that there is to know of the kernel."""
        return self.family == "none" or (self.family in FORMS and bool(self.parameters))

    @property
    def is_read(self) -> bool:
        return self.family in ("file", "grid")

    @property
    def file(self) -> str:
        return file_and_part(self.path)[0]

    def __str__(self) -> str:
        if self.family == "grid":
            return f"grid:{self.path}"
        if self.family not in FORMS or (self.family in OPTICAL and not self.parameters):
            return self.path or self.family
        return f"{self.family}:{','.join(f'{value:.10g}' for value in self.parameters) or 'auto'}"


NO_BLUR, SHAKE, STARS = BlurSpec("none"), BlurSpec("shake"), BlurSpec("stars")
ANY_BLUR, DEPTH = BlurSpec("auto"), BlurSpec("depth")


def file_and_part(path: str) -> tuple[str, str | None]:
    """`psf.fits[DET_SAMP]` names one image of a file, unless a file has that very name."""
    match = re.fullmatch(r"(.+)\[([^][]+)\]", path)
    return (match[1], match[2]) if match and not os.path.exists(path) else (path, None)


def parse_spec(text: str) -> BlurSpec | None:
    """None if it does not begin with the name of a blur."""
    name, colon, arguments = text.strip().lower().partition(":")
    family = _ALIASES.get(name, name)
    if name in ("none", "auto", *_FOUND, *OPTICAL) and not colon:
        return BlurSpec(name)
    if family not in FORMS:
        return None
    if arguments.strip() == "auto" and family in ESTIMABLE:
        return BlurSpec(family)
    return BlurSpec(family, _parameters(text, family, arguments))


def parse_blur(text: str) -> BlurSpec:
    name, colon, _ = text.strip().lower().partition(":")
    if name == "grid" and colon and not os.path.isfile(text):
        if not (path := text.partition(":")[2]):
            raise SettingsError(
                "blur 'grid:' names no file; write grid:FILE, such as grid:psfs.npy"
            )
        return BlurSpec("grid", path=path)
    is_file_of_that_name = not colon and name not in ("none", "auto") and os.path.isfile(text)
    if not is_file_of_that_name and (spec := parse_spec(text)):
        return spec
    looks_like_path = os.sep in text or (os.path.splitext(text)[1] and len(name) * len(colon) < 2)
    if os.path.exists(text) or looks_like_path:
        return BlurSpec("file", path=text)
    raise SettingsError(f"unknown blur '{text}'; {_CHOICES}")


def usual_immersion(aperture: float) -> float:
    return _OIL if aperture >= 1 else 1.0


def optics_of(spec: BlurSpec) -> Optics:
    aperture, nanometres, *more = spec.parameters
    immersion = more[0] if more else usual_immersion(aperture)
    optics = Optics(aperture, nanometres / 1000, immersion, immersion)
    if more[2:]:
        optics = optics._replace(excitation=more[2] / 1000)
    if more[1:]:
        is_confocal = spec.family == "confocal"
        optics = (
            optics._replace(pinhole=more[1]) if is_confocal else optics._replace(sample=more[1])
        )
    for is_sound, rule in (
        (1 <= optics.immersion <= 2 and 1 <= optics.sample <= 2, "refractive indices from 1 to 2"),
        (0.01 <= aperture < immersion, f"an NA above 0 and under the immersion's {immersion:g}"),
        (
            all(200 <= one <= 2000 for one in (nanometres, *more[2:])),
            "the wavelength in nanometres, from 200 to 2000",
        ),
        (0 < optics.pinhole <= 10, "a pinhole above 0 and up to 10 Airy units"),
    ):
        if not is_sound:
            raise SettingsError(f"blur '{spec}' is not possible; give {rule}")
    return optics


def _parameters(text: str, family: str, arguments: str) -> tuple[float, ...]:
    try:
        values = tuple(float(part) for part in arguments.split(","))
    except ValueError:
        values = ()
    is_endless = family == "moffat" and len(values) == 2 and values[1] <= 1
    if len(values) not in _COUNTS[family] or is_endless or not all(map(math.isfinite, values)):
        raise SettingsError(f"malformed blur '{text}'; write {FORMS[family]}")
    if family in OPTICAL:
        optics_of(BlurSpec(family, values))
        return values
    if (
        family == "gaussian3d"
        and (2 * GAUSSIAN_REACH) ** 3 * math.prod((values[0], *values)) > MOST_KERNEL_VOXELS
    ):
        raise SettingsError(
            f"blur '{text}' is too large to draw; give its size in pixels and planes"
        )
    sizes = values[:2] if family.startswith("gaussian") else values[:1]
    if min(sizes) <= 0:
        raise SettingsError(f"blur '{text}' needs a size above 0; for no blur use 'none'")
    if max(sizes) * _WIDTH_PER_UNIT[family] > LARGEST_KERNEL:
        raise SettingsError(
            f"blur '{text}' is over {LARGEST_KERNEL} pixels wide; give its size in pixels"
        )
    return values

"""A 3-D blur in the voxels of the stack that it is to serve."""

from dataclasses import replace

from tvis_cli.errors import InputError, Notice, SettingsError
from tvis_cli.estimate.psf import beads
from tvis_cli.model import optics
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.grids import even
from tvis_cli.model.kernels import require_modest_size
from tvis_cli.model.microscope import CONFOCAL, FAMILIES, MULTIPHOTON, Microscope, Stated
from tvis_cli.model.spec import FORMS, BlurSpec, optics_of, usual_immersion
from tvis_cli.settings import Voxel

# In micrometres: some thirty times what the optics resolve.
_MAX_PIXEL_TIMES_APERTURE = 10
_PLANES_COARSER = 3  # a factor, for their spacing
_NANOMETRES_FROM = 20  # a larger size was probably meant in those


def _from_optics(spec: BlurSpec, voxel: Voxel | None, planes: int) -> Array:
    if voxel is None:
        raise InputError(
            f"--blur {spec} needs the voxel's size, which is not known; give --voxel XY,Z in "
            "micrometres, such as 0.11,0.3"
        )
    coarsest = max(voxel.xy, voxel.z / _PLANES_COARSER) * optics_of(spec).aperture
    if min(voxel) < 0.001 or max(voxel) > 100 or coarsest > _MAX_PIXEL_TIMES_APERTURE:
        sizes = (size / 1000 if size > _NANOMETRES_FROM else size for size in voxel)
        likely = (
            ",".join(f"{size:g}" for size in sizes) if max(voxel) > _NANOMETRES_FROM else "0.11,0.3"
        )
        raise InputError(
            f"a voxel of {voxel.xy:g},{voxel.z:g} micrometres is not a light microscope's at this "
            f"aperture; give --voxel XY,Z in micrometres, such as {likely}"
        )
    if spec.family == "confocal":
        return optics.confocal(optics_of(spec), voxel)
    if spec.family == MULTIPHOTON:
        return optics.multiphoton(optics_of(spec), voxel)
    return optics.widefield(optics_of(spec), voxel, planes)


def in_voxels(blur: Blur, voxel: Voxel | None, planes: int) -> Blur:
    if not blur.is_known and blur.spec:
        return replace(blur, grid=even(_from_optics(blur.spec, voxel, planes)), voxel=voxel)
    if voxel and not blur.voxel and blur.spec and blur.spec.family == "file":
        note = Notice(
            "kernel-voxel-unknown",
            f"the kernel's voxel is unknown, and is taken to be the stack's, {voxel.xy:.3g},"
            f"{voxel.z:.3g} micrometres; if it is not, save the kernel with its calibration",
        )
        return replace(blur, voxel=voxel, warnings=(*blur.warnings, note))
    if not (voxel and blur.voxel and beads.differ(blur.voxel, voxel)):
        return blur
    deep, *across = blur.kernel.shape
    sides = (round(n * blur.voxel.xy / voxel.xy) for n in across)
    require_modest_size((round(deep * blur.voxel.z / voxel.z), *sides))
    note = Notice(
        "kernel-resampled",
        f"the kernel's voxels, {blur.voxel.xy:.3g},{blur.voxel.z:.3g}, were resampled to "
        f"{voxel.xy:.3g},{voxel.z:.3g} micrometres",
    )
    kernel = beads.resampled(blur.kernel, blur.voxel, voxel)
    return replace(blur, grid=even(kernel), voxel=voxel, warnings=(*blur.warnings, note))


def _fact(name: str, given: Stated | None, assumed: float, unit: str = "") -> str:
    if given:
        return f"{name} {given.value:g}{unit} from {given.origin}"
    return f"{name} {assumed:g}{unit} is assumed"


def _as_stated(family: str, microscope: Microscope) -> tuple[BlurSpec, str]:
    _, aperture, immersion, emission, pinhole, excitation = microscope
    light, name = (excitation, "excitation") if family == MULTIPHOTON else (emission, "emission")
    if not (aperture and light):
        needed = {"aperture": aperture, f"{name} wavelength": light}
        raise InputError(
            f"--blur {family} finds no {' and '.join(n for n in needed if not needed[n])} in the "
            f"file; give them, as {FORMS[family].split()[-1]}, or once for each channel"
        )
    medium = immersion.value if immersion else usual_immersion(aperture.value)
    if family != CONFOCAL or microscope.kind == MULTIPHOTON:
        pinhole = excitation = None
    given = [aperture, light, immersion, pinhole, excitation]
    values = [
        one.value if one else usual for one, usual in zip(given, (0, 0, medium, 1, 0), strict=True)
    ]
    spec = BlurSpec(family, tuple(values[: max(n for n, one in enumerate(given, 1) if one)]))
    try:
        optics_of(spec)
    except SettingsError as error:
        raise InputError(f"by the optics in the file, {error}") from error
    facts = [
        _fact("NA", aperture, 0),
        _fact(name, light, 0, " nm"),
        _fact("immersion", immersion, medium),
        *([_fact("pinhole", pinhole, 1, " AU")] if family == CONFOCAL else []),
        *([_fact("excitation", excitation, 0, " nm")] if excitation else []),
        "the sample is assumed to match the immersion",
        f"the file says that it is {microscope.kind}"
        if microscope.kind
        else "the file does not name the kind of microscope",
    ]
    return spec, "; ".join(facts)


def with_optics(blur: Blur, microscope: Microscope) -> tuple[Blur, str | None]:
    """`widefield` alone stands for what the file says. Also returns where each value came from."""
    if blur.is_known or not blur.spec:
        return blur, None
    family, given, kind = blur.spec.family, blur.spec.parameters, microscope.kind
    if kind and FAMILIES.get(kind) != family:
        remedy = (
            f"give --blur {FAMILIES[kind]}" if kind in FAMILIES else "a measured bead serves better"
        )
        note = Notice(
            "other-microscope",
            f"the file says that it is {kind}, but the blur is {family}; {remedy}",
        )
        blur = replace(blur, warnings=(*blur.warnings, note))
    if not given:
        spec, origins = _as_stated(family, microscope)
        return replace(blur, spec=spec), origins
    medium = microscope.immersion
    if given[2:] or not (medium and given[0] < medium.value and 1 <= medium.value <= 2):
        return blur, None
    spec = BlurSpec(family, (*given, medium.value))
    return replace(blur, spec=spec), f"as asked, with the {_fact('immersion', medium, 0)}"

"""A 3-D blur in the voxels of the stack that it is to serve."""

from dataclasses import replace

from tvis_cli.errors import InputError
from tvis_cli.model import beads, optics
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur, even
from tvis_cli.model.kernels import require_modest_size
from tvis_cli.model.spec import BlurSpec, optics_of
from tvis_cli.settings import Voxel

# In micrometres: some thirty times what the optics resolve.
_MAX_PIXEL_TIMES_APERTURE = 10
_PLANES_COARSER = 3  # a factor, for their spacing
_NANOMETRES_FROM = 20  # a larger size was probably meant in those


def _from_optics(spec: BlurSpec, voxel: Voxel | None, planes: int) -> Array:
    if not spec.parameters:
        raise InputError(
            f"--blur {spec} finds no aperture and emission wavelength in OME metadata; "
            f"give them, as {spec}:1.4,520"
        )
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
    return optics.widefield(optics_of(spec), voxel, planes)


def in_voxels(blur: Blur, voxel: Voxel | None, planes: int) -> Blur:
    if not blur.is_known and blur.spec:
        return replace(blur, grid=even(_from_optics(blur.spec, voxel, planes)), voxel=voxel)
    if voxel and not blur.voxel and blur.spec and blur.spec.family == "file":
        note = (
            f"the kernel's voxel is unknown, and is taken to be the stack's, {voxel.xy:.3g},"
            f"{voxel.z:.3g} micrometres; if it is not, save the kernel with its calibration"
        )
        return replace(blur, voxel=voxel, warnings=(*blur.warnings, note))
    if not (voxel and blur.voxel and beads.differ(blur.voxel, voxel)):
        return blur
    deep, *across = blur.kernel.shape
    sides = (round(n * blur.voxel.xy / voxel.xy) for n in across)
    require_modest_size((round(deep * blur.voxel.z / voxel.z), *sides))
    note = (
        f"the kernel's voxels, {blur.voxel.xy:.3g},{blur.voxel.z:.3g}, were resampled to "
        f"{voxel.xy:.3g},{voxel.z:.3g} micrometres"
    )
    kernel = beads.resampled(blur.kernel, blur.voxel, voxel)
    return replace(blur, grid=even(kernel), voxel=voxel, warnings=(*blur.warnings, note))


def with_optics(blur: Blur, parameters: tuple[float, ...]) -> Blur:
    """`widefield` alone stands for what the file says."""
    if blur.is_known or not blur.spec or blur.spec.parameters:
        return blur
    return replace(blur, spec=replace(blur.spec, parameters=parameters))

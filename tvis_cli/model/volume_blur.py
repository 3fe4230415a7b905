"""A 3-D blur in the voxels of the stack that it is to serve."""

from dataclasses import replace

from tvis_cli.errors import InputError
from tvis_cli.model import beads, optics
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur, even
from tvis_cli.model.kernels import require_modest_size
from tvis_cli.model.spec import BlurSpec, optics_of
from tvis_cli.settings import Voxel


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
    if not (min(voxel) >= 0.001 and max(voxel) <= 100):
        raise InputError(
            f"a voxel of {voxel.xy:g},{voxel.z:g} micrometres is not a light microscope's; "
            "give --voxel XY,Z, such as 0.11,0.3"
        )
    if spec.family == "confocal":
        return optics.confocal(optics_of(spec), voxel)
    return optics.widefield(optics_of(spec), voxel, planes)


def in_voxels(blur: Blur, voxel: Voxel | None, planes: int) -> Blur:
    if not blur.is_known and blur.spec:
        return replace(blur, grid=even(_from_optics(blur.spec, voxel, planes)), voxel=voxel)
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

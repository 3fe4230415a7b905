"""Write a kernel or a grid as an image, an array or a table."""

from dataclasses import replace
from pathlib import PurePath
from typing import Any

from tvis_cli.errors import Notice, OutputError, SettingsError
from tvis_cli.files.conversion import nearest_storage
from tvis_cli.files.faults import while_writing
from tvis_cli.files.formats import exif, tiff
from tvis_cli.files.formats.record import Format
from tvis_cli.files.names import STREAM, WRITTEN, format_of
from tvis_cli.files.own_marks import KERNEL, marked_exif
from tvis_cli.files.picture import Metadata, Page, Picture, Stack, Steps
from tvis_cli.files.publishing import Draft, Drafts
from tvis_cli.files.writing import write_picture
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.samples import FLOAT32, FLOAT64, Storage
from tvis_cli.settings import Voxel

_DELIMITERS = {".txt": " ", ".dat": " ", ".csv": ",", ".tsv": "\t"}
# Of the peak: negative values beyond this are part of the kernel, not rounding.
_NEGLIGIBLE_NEGATIVE = 1e-3
_ONE_CELL = Notice(
    "kernel-saved-in-part",
    "the saved kernel is only the middle one of a grid; .npy, .tif or .fits keeps all",
)
_ONE_COLOUR = Notice(
    "kernel-saved-in-part",
    "the saved kernel is that of all colours together; --save-plan keeps each one's own",
)


def _as_image(kernel: Array, form: Format, path: str) -> Array:
    # Most programs that show a TIFF cannot read 64 bits.
    exact = FLOAT32 if form is tiff.FORMAT else FLOAT64
    storage = nearest_storage(exact, form)
    if storage.is_float:
        return storage.store(kernel[..., None])
    if kernel.min() < -_NEGLIGIBLE_NEGATIVE * kernel.max():
        raise OutputError.about(path, "this image cannot hold negative values; use .npy or .tif")
    return storage.store(kernel[..., None], storage.range.highest / kernel.max())


def kernel_format(path: str) -> Format | None:
    """None is a table."""
    extension, form = PurePath(path).suffix.lower(), format_of(PurePath(path))
    is_file = form and form in WRITTEN and not form.is_folder
    if path != STREAM and extension not in _DELIMITERS and not is_file:
        raise SettingsError.about(
            path, "a kernel cannot be saved under that name; use .png, .npy or .txt"
        )
    return form


def _holds_planes(path: str) -> bool:
    form = kernel_format(path)
    return bool(form and form.holds.pages and "float32" in form.holds.types)


def require_room_for_planes(path: str) -> None:
    if not _holds_planes(path):
        raise SettingsError.about(path, "that cannot hold a 3-D kernel; use .tif, .npy or .fits")


def store_kernel(draft: Draft, kernel: Array, voxel: Voxel | None = None) -> None:
    """Arrays and tables hold the values themselves. An image is scaled to its brightest pixel."""
    path, form = draft.path, kernel_format(draft.path)
    if kernel.ndim == 3:
        require_room_for_planes(path)
    with while_writing(path):
        if form is None:
            delimiter = _DELIMITERS.get(PurePath(path).suffix.lower(), " ")
            for row in kernel.tolist():  # Python prints the shortest digits that read back exactly
                line = delimiter.join(repr(value).removesuffix(".0") for value in row)
                draft.stream.write(f"{line}\n".encode())
            return
        frames = _as_image(kernel, form, path).reshape(-1, *kernel.shape[-2:], 1)
        page = Page.plain(frames.shape[1:], Storage.of(frames.dtype), lambda: frames[0])  # type: ignore[arg-type]
        steps = Steps(voxel.xy, voxel.xy, voxel.z) if voxel else Steps()
        pages = [replace(page, stack=Stack(steps=steps))] * len(frames)
        picture: Picture[Any] = Picture(format=form, pages=pages, stack_shape=kernel.shape[:-2])
        if "exif" in form.holds.metadata and frames.dtype.kind != "f":
            picture = replace(
                picture, metadata=Metadata(exif=marked_exif(KERNEL).removeprefix(exif.PREFIX))
            )
        if kernel.ndim == 4:
            picture = replace(picture, stack_axes="QQ")
        write_picture(draft, picture, iter(frames))


def store_blur(draft: Draft, blur: Blur, voxel: Voxel | None) -> list[Notice]:
    """Returns any warning."""
    warnings = [] if blur.colours is None else [_ONE_COLOUR]
    if blur.grid is None or blur.cells == (1, 1):
        store_kernel(draft, blur.kernel, voxel)
    elif _holds_planes(draft.path):
        store_kernel(draft, blur.grid)
    else:
        store_kernel(draft, blur.kernel)
        warnings.append(_ONE_CELL)
    return warnings


def saved_as(path: str, blur: Blur) -> str:
    """What to give --blur for it."""
    return f"grid:{path}" if blur.cells != (1, 1) and _holds_planes(path) else path


def write_blur(path: str, blur: Blur, voxel: Voxel | None, source: str) -> list[Notice]:
    kernel_format(path)
    with Drafts([source]) as drafts:
        return store_blur(drafts.open(path), blur, voxel)

"""OME-Zarr, which is a folder."""

from pathlib import Path

from tvis_cli.files.formats.record import ALL_TYPES, Capacity, Format


def _confirms(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", ".zarray", "zarr.json"))


def _holds_images(path: Path) -> bool:
    """A plate's lie three folders deep."""
    patterns = ("*/" * depth + name for depth in range(4) for name in (".zattrs", "zarr.json"))
    found = (one for pattern in patterns for one in path.glob(pattern))
    return any(b'"multiscales"' in one.read_bytes() for one in found)


FORMAT = Format(
    name="zarr",
    label="OME-Zarr",
    extensions=(".ome.zarr", ".zarr"),
    signature=b"",
    confirms=_confirms,
    is_meant=_holds_images,
    holds=Capacity(
        types=ALL_TYPES,
        also_stores=lambda storage: storage.fills_its_type and storage.dtype.kind != "b",
        colours=("grey", "rgb", "channels"),
        alpha=True,
        extra_channels=True,
        pages=True,
        unlike_pages=True,
    ),
    written_as={".ome.zarr": ".ome.tif", ".zarr": ".ome.tif"},
    extra=("microscope", "zarr"),
)

"""OME-Zarr, which is a folder."""

from pathlib import Path

from tvis_cli.files.formats.record import ALL_TYPES, Capacity, Format


def _confirms(path: Path) -> bool:
    return any((path / name).is_file() for name in (".zgroup", ".zarray", "zarr.json"))


FORMAT = Format(
    name="zarr",
    label="OME-Zarr",
    extensions=(".ome.zarr", ".zarr"),
    signature=b"",
    confirms=_confirms,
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

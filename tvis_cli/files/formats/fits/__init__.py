"""FITS images and cubes."""

from tvis_cli.files.formats.record import ALL_COLOURS, ALL_TYPES, Capacity, Format

FORMAT = Format(
    name="fits",
    label="FITS",
    extensions=(
        ".fits",
        ".fit",
        ".fts",
        ".fits.gz",
        ".fit.gz",
        ".fits.bz2",
        ".fit.bz2",
        ".fits.fz",
    ),
    signature=rb"SIMPLE  =",
    keeps_its_name=True,
    holds=Capacity(
        types=ALL_TYPES,
        also_stores=lambda storage: storage.fills_its_type and storage.dtype.kind in "iu",
        colours=ALL_COLOURS,
        alpha=True,
        extra_channels=True,
        pages=True,
    ),
    may_be_packed=True,
    written_as={".fits.fz": ".fits"},
)

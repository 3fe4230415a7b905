"""TIFF and BigTIFF, with ImageJ and OME stacks."""

from tvis_cli.files.formats.record import ALL_COLOURS, ALL_METADATA, ALL_TYPES, Capacity, Format

FORMAT = Format(
    name="tiff",
    label="TIFF",
    extensions=(".tif", ".tiff", ".btf", ".tf8", ".ome.tif", ".ome.tiff"),
    signature=rb"II[*+]\0|MM\0[*+]",
    keeps_its_name=True,
    holds=Capacity(
        types=ALL_TYPES,
        also_stores=lambda storage: storage.fills_its_type and storage.dtype.kind != "b",
        grey_bits=(1, 2, 4, 12),  # few programs open other packed samples
        colours=ALL_COLOURS,
        alpha=True,
        extra_channels=True,
        pages=True,
        unlike_pages=True,
        premultiplied=True,
        metadata=ALL_METADATA,
    ),
)

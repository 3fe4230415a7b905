"""PBM, PGM, PPM and PAM."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="netpbm",
    label="Netpbm",
    extensions=(".pnm", ".pgm", ".ppm", ".pbm", ".pam"),
    signature=rb"P[1-7][ \t\r\n#]",
    keeps_its_name=True,
    holds=Capacity(
        types=("uint8", "uint16"),
        also_stores=lambda storage: storage.dtype.name in ("uint8", "uint16"),
        colours=("grey", "rgb", "cmyk"),
        alpha=True,
        pages=True,
    ),
)

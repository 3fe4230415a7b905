"""PBM, PGM, PPM and PAM."""

from typing import Any

from tvis_cli.files.formats.record import Capacity, Codec, Format


def _codec() -> Codec[Any]:
    from tvis_cli.files.formats.netpbm import codec

    return codec


FORMAT = Format(
    name="netpbm",
    label="Netpbm",
    extensions=(".pnm", ".pgm", ".ppm", ".pbm", ".pam"),
    signature=rb"P[1-7][ \t\r\n#]",
    holds=Capacity(
        types=("uint8", "uint16"),
        also_stores=lambda storage: storage.dtype.name in ("uint8", "uint16"),
        colours=("grey", "rgb", "cmyk"),
        alpha=True,
        pages=True,
    ),
    codec=_codec,
)

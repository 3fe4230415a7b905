"""A bare JPEG 2000 codestream."""

from tvis_cli.files.formats.record import Capacity, Format

FORMAT = Format(
    name="j2k",
    label="J2K",
    extensions=(".j2k", ".j2c", ".jpc"),
    signature=rb"\xff\x4f\xff\x51",
    holds=Capacity(types=("uint8", "uint16"), alpha=True),
    shares_codec_of="jp2",
)

"""Camera raw files. They are only read."""

from pathlib import Path

from tvis_cli.files.formats.record import Capacity, Format


def _confirms(path: Path) -> bool:
    from tvis_cli.files.formats.raw.recognition import is_raw

    return is_raw(path, FORMAT.extensions)


FORMAT = Format(
    name="raw",
    label="camera raw",
    extensions=(
        ".dng",
        ".cr2",
        ".cr3",
        ".nef",
        ".nrw",
        ".arw",
        ".raf",
        ".orf",
        ".rw2",
        ".pef",
        ".srw",
        ".3fr",
        ".iiq",
    ),
    signature=rb"II[*U]\0|MM\0\*|IIR[OS]|MMOR|FUJIFILMCCD-RAW|....ftypcrx ",
    confirms=_confirms,
    holds=Capacity(),
    written_instead="tiff",
    extra=("raw", "rawpy"),
)

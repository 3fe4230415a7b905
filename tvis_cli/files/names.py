"""File names: which extension means which format. No numerical imports."""

from pathlib import PurePath

STREAM = "-"

EXTENSIONS = {
    "png": (".png", ".apng"),
    "jpeg": (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
    "tiff": (".tif", ".tiff", ".btf", ".tf8", ".ome.tif", ".ome.tiff"),
    "webp": (".webp",),
    "bmp": (".bmp",),
    "gif": (".gif",),
    "netpbm": (".pnm", ".pgm", ".ppm", ".pbm", ".pam"),
    "pfm": (".pfm",),
    "fits": (".fits", ".fit", ".fts", ".fits.gz", ".fit.gz", ".fits.fz"),
    "npy": (".npy",),
}
FORMAT_OF_EXTENSION = {
    extension: name for name, extensions in EXTENSIONS.items() for extension in extensions
}
FORMAT_NAMES = "PNG, JPEG, TIFF, WebP, BMP, GIF, Netpbm, FITS or .npy"


def split_name(path: PurePath) -> tuple[str, str]:
    """Stem and extension, with `.ome.tif` and `.fits.gz` kept whole."""
    double = "".join(path.suffixes[-2:])
    extension = double if double.lower() in FORMAT_OF_EXTENSION else path.suffix
    return path.name[: len(path.name) - len(extension)], extension


def format_of(path: PurePath) -> str | None:
    return FORMAT_OF_EXTENSION.get(split_name(path)[1].lower())

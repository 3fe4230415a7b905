"""Open any supported image by its content, and turn every failure into one clear line."""

import importlib
import math
import os
import shutil
import stat
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from tvis_cli.errors import InputError, MissingExtraError, SettingsError, TvisError, first_line
from tvis_cli.files.names import FORMAT_NAMES, STREAM
from tvis_cli.files.picture import Page, Picture, UnsupportedError
from tvis_cli.model.arrays import Array
from tvis_cli.settings import DEFAULT_MAX_PIXELS

# Readers are imported when a file calls for them, which keeps start-up short.
_READERS = {
    "png": (b"\x89PNG\r\n\x1a\n",),
    "pillow_formats": (b"\xff\xd8\xff", b"GIF87a", b"GIF89a", b"BM"),
    "tiff_read": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "netpbm": tuple(b"P%c%c" % (kind, gap) for kind in b"1234567fF" for gap in b" \t\r\n#"),
    "fits": (b"SIMPLE  =",),
    "npy": (b"\x93NUMPY",),
}


def display_name(path: str | Path) -> str:
    return "standard input" if str(path) == STREAM else str(path)


def reader_for(path: Path) -> str | None:
    with path.open("rb") as stream:
        start = stream.read(12)
    if start[:4] + start[8:] == b"RIFFWEBP":
        return "pillow_formats"
    if start.startswith(b"\x1f\x8b"):
        from tvis_cli.files.fits import is_gzipped_fits

        return "fits" if is_gzipped_fits(path) else None
    return next((name for name, magic in _READERS.items() if start.startswith(magic)), None)


@contextmanager
def explaining(name: str) -> Iterator[None]:
    """Decoders fail in every way there is; the user needs the file, the cause and a remedy."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (UnsupportedError, MissingExtraError) as error:
        raise InputError(f"{name}: {error}") from error
    except (TvisError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise InputError(f"{name}: no such file; check the path") from error
    except IsADirectoryError as error:
        raise InputError(f"{name}: is a folder; name a file in it") from error
    except PermissionError as error:
        raise InputError(f"{name}: permission denied; make the file readable") from error
    except Exception as error:
        raise InputError(
            f"{name}: the file is damaged or truncated ({first_line(error)}); "
            "copy or export it again"
        ) from error


@contextmanager
def naming_the_file(name: str) -> Iterator[None]:
    """The pipeline knows nothing of files, so its complaints get the name here."""
    try:
        yield
    except (InputError, SettingsError) as error:
        if str(error).startswith(f"{name}:"):
            raise
        raise type(error)(f"{name}: {error}") from error
    except MemoryError as error:
        raise InputError(f"{name}: memory ran out; set a lower --max-memory") from error


def seekable(path: str | Path, resources: ExitStack) -> Path:
    """Readers seek, so a pipe is first copied to a file."""
    from_stdin = str(path) == STREAM
    if not from_stdin and stat.S_ISREG(os.stat(path).st_mode):
        return Path(path)
    copy = Path(resources.enter_context(tempfile.TemporaryDirectory(prefix="tvis-"))) / "input"
    source = sys.stdin.buffer if from_stdin else resources.enter_context(open(path, "rb"))  # noqa: SIM115
    with copy.open("wb") as target:
        shutil.copyfileobj(source, target)
    return copy


def _guarded(page: Page, name: str) -> Callable[[], Array]:
    def load() -> Array:
        with explaining(name):
            pixels = page.load()
            if pixels.shape != page.shape:
                raise ValueError("its pixels do not match its header")
            return pixels

    return load


def read_picture(path: Path, name: str, resources: ExitStack, max_pixels: int) -> Picture:
    with explaining(name):
        reader = reader_for(path)
        if reader is None:
            cause = "is empty" if path.stat().st_size == 0 else "is not an image that tvis knows"
            raise UnsupportedError(f"the file {cause}; give {FORMAT_NAMES}")
        picture: Picture = importlib.import_module(f"tvis_cli.files.{reader}").read(path, resources)
        for rows, columns, _ in {page.shape for page in picture.pages}:
            if rows * columns > max_pixels:
                raise UnsupportedError(
                    f"{columns}x{rows} pixels is over the limit of {max_pixels / 1e6:g} "
                    "megapixels; if the size is real, raise --max-pixels"
                )
        if not all(math.prod(page.shape) for page in picture.pages):
            raise ValueError("it has no pixels")
    pages = [replace(page, load=_guarded(page, name)) for page in picture.pages]
    return replace(picture, pages=pages)


@contextmanager
def open_picture(path: str | Path, max_pixels: int = DEFAULT_MAX_PIXELS) -> Iterator[Picture]:
    """Read the header now. Pixels are decoded page by page, while the context lasts."""
    name = display_name(path)
    with ExitStack() as resources:
        with explaining(name):
            source = seekable(path, resources)
        yield read_picture(source, name, resources, max_pixels)

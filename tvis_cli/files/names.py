"""File names: which extension means which format. No numerical imports."""

import os
from collections.abc import Iterable
from itertools import chain
from pathlib import Path, PurePath

from tvis_cli.files.formats import FORMATS
from tvis_cli.files.formats.record import Format

STREAM = "-"


def one_or_another(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


FORMAT_OF_EXTENSION = {extension: form for form in FORMATS for extension in form.extensions}
FORMAT_LABELS = one_or_another(form.label for form in FORMATS)
WRITTEN = [form for form in FORMATS if not form.written_instead]
WRITTEN_LABELS = one_or_another(form.label for form in WRITTEN)
USUAL_EXTENSIONS = one_or_another(form.extensions[0].lstrip(".") for form in WRITTEN)


def display_name(path: str | PurePath) -> str:
    return "standard input" if str(path) == STREAM else str(path)


def split_name(path: PurePath) -> tuple[str, str]:
    """Stem and extension, with `.ome.tif` and `.fits.gz` kept whole."""
    double = "".join(path.suffixes[-2:])
    extension = double if double.lower() in FORMAT_OF_EXTENSION else path.suffix
    return path.name[: len(path.name) - len(extension)], extension


def format_of(path: PurePath) -> Format | None:
    return FORMAT_OF_EXTENSION.get(split_name(path)[1].lower())


def format_of_folder(path: str | PurePath) -> Format | None:
    """If the folder is itself one picture."""
    try:
        return next(
            (form for form in FORMATS if form.is_folder and form.confirms(Path(path))), None
        )
    except OSError:
        return None


def last_change(path: str) -> int:
    """In nanoseconds. A picture that is a folder changes with anything in it."""
    inner = (os.path.join(at, name) for at, *names in os.walk(path) for name in chain(*names))
    return max([os.stat(path).st_mtime_ns, *(os.lstat(one).st_mtime_ns for one in inner)])


def format_named(name: str) -> Format:
    return next(form for form in FORMATS if form.name == name)


def format_for_results(form: Format) -> Format:
    return format_named(form.written_instead) if form.written_instead else form

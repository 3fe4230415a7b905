"""From the command line's files, folders and globs to the images that they mean."""

import glob
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tvis_cli.errors import InputError, SettingsError, first_line
from tvis_cli.files.names import FORMAT_LABELS, STREAM, format_of, split_name

RESTORED = "_restored"
LOG_SUFFIX = ".log.csv"


@dataclass(frozen=True, kw_only=True)
class Found:
    path: str
    within: Path | None = None  # its folder relative to the folder that was named, if one was
    from_pattern: bool = False


def _is_wanted(path: Path) -> bool:
    """Not hidden (which covers macOS's ._ files), an image by name, and not a result of ours."""
    return not (
        path.name.startswith(".")
        or format_of(path) is None
        or split_name(path)[0].endswith(RESTORED)
        or os.path.exists(f"{path}{LOG_SUFFIX}")
    )


def _walk(folder: Path, recursive: bool, output: str | None) -> Iterator[Found]:
    def refuse(error: OSError) -> None:
        raise InputError(
            f"{error.filename}: cannot be listed ({first_line(error)}); fix its permissions"
        )

    results = output and os.path.realpath(output)
    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(
            name
            for name in folders
            if recursive and name[0] != "." and os.path.realpath(Path(parent, name)) != results
        )
        for path in (Path(parent, name) for name in sorted(names)):
            if _is_wanted(path):
                yield Found(path=str(path), within=path.parent.relative_to(folder))


def _matches(pattern: str) -> Iterator[Found]:
    parts = Path(pattern).parts
    fixed = Path(*parts[: next(i for i, part in enumerate(parts) if glob.has_magic(part))])
    for path in map(Path, sorted(glob.glob(pattern, recursive=True))):
        if path.is_file() and _is_wanted(path):
            yield Found(path=str(path), within=path.parent.relative_to(fixed), from_pattern=True)


def find_inputs(arguments: Sequence[str], recursive: bool, output: str | None) -> list[Found]:
    if STREAM in arguments and len(arguments) > 1:
        raise SettingsError("'-' cannot be mixed with other inputs; restore it on its own")
    found: dict[str, Found] = {}
    for argument in arguments:
        if argument != STREAM and os.path.isdir(argument):
            if output is None:
                raise SettingsError(
                    f"{argument}: a folder input needs a place for the results; add -o FOLDER"
                )
            group = list(_walk(Path(argument), recursive, output))
            remedy = f"tvis reads {FORMAT_LABELS}"
            if not recursive:
                remedy += ", and -r searches subfolders"
        elif glob.has_magic(argument) and not os.path.lexists(argument):
            group, remedy = list(_matches(argument)), "check the pattern"
        else:
            group, remedy = [Found(path=argument)], ""
        if not group:
            raise InputError(f"{argument}: no images found; {remedy}")
        for one in group:
            found.setdefault(os.path.abspath(one.path), one)
    return list(found.values())

"""The files under a folder, or those that match a pattern. Links are followed, but never twice."""

import glob
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatch
from pathlib import Path

from tvis_cli.errors import InputError, first_line
from tvis_cli.files.names import format_of_folder

# Thumbnails that a Synology server and a Mac's zip files bring along.
_CLUTTER = ("@eaDir", "__MACOSX")


def is_hidden(name: str) -> bool:
    return name.startswith(".") or name in _CLUTTER


def files_under(root: Path, enters: Callable[[Path], bool], is_strict: bool) -> Iterator[Path]:
    """Real folders come before linked ones, and so keep their own names. One that is a picture
    counts as a file.

    Unless `is_strict`, a folder that cannot be listed is passed over, as a shell would.
    """

    def refuse(error: OSError) -> None:
        if is_strict:
            raise InputError(
                f"{error.filename}: cannot be listed ({first_line(error)}); fix its permissions"
            )

    seen, tops = set[str](), deque([root])
    while tops:
        for parent, folders, names in os.walk(tops.popleft(), onerror=refuse):
            if (real := os.path.realpath(parent)) in seen:
                folders.clear()
                continue
            seen.add(real)
            pictures = {name for name in folders if format_of_folder(Path(parent, name))}
            folders[:] = sorted(
                name for name in {*folders} - pictures if enters(Path(parent, name))
            )
            tops += [Path(parent, name) for name in folders if Path(parent, name).is_symlink()]
            yield from (Path(parent, name) for name in sorted([*names, *pictures]))


def split_pattern(pattern: str) -> tuple[Path, tuple[str, ...]]:
    """Leading folders that exist are taken as they are, brackets and all."""
    parts, fixed = list(Path(pattern).parts), Path()
    while len(parts) > 1 and (not glob.has_magic(parts[0]) or (fixed / parts[0]).is_dir()):
        fixed /= parts.pop(0)
    return fixed, tuple(parts)


def matches(names: Sequence[str], pattern: Sequence[str], or_leads_to: bool = False) -> bool:
    """As a shell's glob does. With `or_leads_to`, also a folder in which something could match."""
    if not names or not pattern:
        return bool(pattern) and or_leads_to if pattern else not names
    if pattern[0] == "**":
        goes_on = not is_hidden(names[0]) and (
            matches(names[1:], pattern, or_leads_to) or len(names) == len(pattern) == 1
        )
        return goes_on or matches(names, pattern[1:], or_leads_to)
    is_asked_for = not is_hidden(names[0]) or pattern[0][0] == names[0][0]
    return (
        is_asked_for
        and fnmatch(names[0], pattern[0])
        and matches(names[1:], pattern[1:], or_leads_to)
    )


def is_excluded(path: Path, patterns: Sequence[str]) -> bool:
    """Whether a pattern matches its last name, or its last few."""
    endings = [path.parts[start:] for start in range(len(path.parts))]
    return any(matches(names, Path(pattern).parts) for pattern in patterns for names in endings)

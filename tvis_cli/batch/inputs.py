"""From the command line's files, folders and globs to the images that they mean."""

import glob
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tvis_cli.errors import InputError, SettingsError, first_line
from tvis_cli.files.names import FORMAT_LABELS, STREAM, format_of, split_name

RESTORED = "_restored"
LOG_SUFFIX = ".log.csv"
KERNEL_SUFFIX = ".kernel.txt"  # a table, which no later search for images picks up
PLAN_SUFFIX = ".plan.json"
_MOST_REASONS = 5


@dataclass(frozen=True, kw_only=True)
class Found:
    path: str
    within: Path | None = None  # its folder relative to the folder that was named, if one was
    from_pattern: bool = False


@dataclass(kw_only=True)
class Inputs:
    found: list[Found] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)  # for each such file, why

    def admits(self, path: Path) -> bool:
        """Hidden files, such as macOS's ._ files, and our logs and plans are not even counted."""
        if path.name.startswith(".") or path.name.endswith((LOG_SUFFIX, PLAN_SUFFIX)):
            return False
        form, (stem, extension) = format_of(path), split_name(path)
        if form is None:
            self.passed_over.append(extension.lower() or "no extension")
        elif stem.endswith(RESTORED) or os.path.exists(f"{path}{LOG_SUFFIX}"):
            self.passed_over.append("earlier results")
        elif form.extra and not form.is_installed:
            self.passed_over.append(f"{form.label} needs: pip install 'tvis-cli[{form.extra[0]}]'")
        else:
            return True
        return False

    def account(self) -> str:
        reasons = [reason for reason, _ in Counter(self.passed_over).most_common(_MOST_REASONS)]
        return f"{len(self.passed_over)} passed over ({', '.join(reasons)})"


def _walk(folder: Path, recursive: bool, output: str | None, inputs: Inputs) -> Iterator[Found]:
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
            if inputs.admits(path):
                yield Found(path=str(path), within=path.parent.relative_to(folder))


def _matches(pattern: str, inputs: Inputs) -> Iterator[Found]:
    """Leading folders that exist are taken as they are, brackets and all."""
    parts, fixed = list(Path(pattern).parts), Path()
    while len(parts) > 1 and (not glob.has_magic(parts[0]) or (fixed / parts[0]).is_dir()):
        fixed /= parts.pop(0)
    for name in sorted(glob.glob(os.path.join(*parts), root_dir=fixed, recursive=True)):
        if (fixed / name).is_file() and inputs.admits(fixed / name):
            yield Found(path=str(fixed / name), within=Path(name).parent, from_pattern=True)


def find_inputs(arguments: Sequence[str], recursive: bool, output: str | None) -> Inputs:
    if STREAM in arguments and len(arguments) > 1:
        raise SettingsError("'-' cannot be mixed with other inputs; restore it on its own")
    inputs, found = Inputs(), dict[str, Found]()
    for argument in arguments:
        if argument != STREAM and os.path.isdir(argument):
            if output is None:
                raise SettingsError(
                    f"{argument}: a folder input needs a place for the results; add -o FOLDER"
                )
            group = list(_walk(Path(argument), recursive, output, inputs))
            remedy = f"tvis reads {FORMAT_LABELS}"
            if not recursive:
                remedy += ", and -r searches subfolders"
        elif glob.has_magic(argument) and not os.path.lexists(argument):
            group, remedy = list(_matches(argument, inputs)), "check the pattern"
        else:
            group, remedy = [Found(path=argument)], ""
        if not group:
            others = f", with {inputs.account()}" if inputs.passed_over else ""
            raise InputError.about(argument, f"no images found{others}; {remedy}")
        for one in group:
            found.setdefault(os.path.abspath(one.path), one)
    inputs.found = list(found.values())
    return inputs

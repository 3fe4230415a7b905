"""From the command line's files, folders and globs to the images that they mean."""

import glob
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tvis_cli.errors import InputError, SettingsError
from tvis_cli.files.formats.record import Format
from tvis_cli.files.names import FORMAT_LABELS, STREAM, format_of, format_of_folder, split_name
from tvis_cli.files.own_marks import has_mark, is_sheet
from tvis_cli.files.streams import descriptor_of
from tvis_cli.jobs.batch.walking import files_under, is_excluded, is_hidden, matches, split_pattern

RESTORED = "_restored"
LOG_SUFFIX = ".log.csv"
KERNEL_SUFFIX = ".kernel.txt"  # a table, which no later search for images picks up
PLAN_SUFFIX = ".plan.json"
_MOST_REASONS = 5
_EARLIER, _SHEETS, _EXCLUDED = "earlier results", "sheets and charts", "excluded"
_NO_FILES = "pipes and devices"


def _is_pipe_or_device(path: Path) -> bool:
    return path.exists() and not (path.is_file() or path.is_dir())


def _is_meant(form: Format, path: Path) -> bool:
    try:
        return form.is_meant(path)
    except OSError:
        return True  # so that its job reports the fault


@dataclass(frozen=True, kw_only=True)
class Found:
    path: str
    within: Path | None = None  # its folder relative to the folder that was named, if one was
    from_pattern: bool = False
    shares_its_name: bool = False  # with another input, so its result names its format too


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
        elif _is_pipe_or_device(path):
            self.passed_over.append(_NO_FILES)
        elif not _is_meant(form, path):
            self.passed_over.append(f"{extension.lower()} without a picture")
        elif stem.endswith(RESTORED) or os.path.exists(f"{path}{LOG_SUFFIX}"):
            self.passed_over.append(_EARLIER)
        elif is_sheet(path):
            self.passed_over.append(_SHEETS)
        elif form.extra and not form.is_installed:
            self.passed_over.append(f"{form.label} needs: pip install 'tvis-cli[{form.extra[0]}]'")
        else:
            return True
        return False

    def account(self) -> str:
        reasons = [reason for reason, _ in Counter(self.passed_over).most_common(_MOST_REASONS)]
        return f"{len(self.passed_over)} passed over ({', '.join(reasons)})"


class _Search:
    def __init__(self, recursive: bool, output: str | None, exclude: Sequence[str]) -> None:
        self.inputs, self._recursive, self._exclude = Inputs(), recursive, exclude
        self._results = output and os.path.realpath(output)

    def _is_excluded(self, *paths: Path) -> bool:
        excluded = any(is_excluded(path, self._exclude) for path in paths)
        self.inputs.passed_over += [_EXCLUDED] * excluded
        return excluded

    def _under(self, root: Path, pattern: Sequence[str] | None) -> list[Found]:
        """All that is in a folder, or what matches a pattern."""

        def is_wanted(path: Path, is_folder: bool) -> bool:
            names = path.relative_to(root).parts
            if pattern:
                fits = matches(names, pattern, or_leads_to=is_folder)
            else:
                fits = not is_hidden(path.name) and (self._recursive or not is_folder)
            return fits and not self._is_excluded(path)

        def enters(folder: Path) -> bool:
            return os.path.realpath(folder) != self._results and is_wanted(folder, True)

        paths = [
            path
            for path in files_under(root, enters, is_strict=not pattern)
            if is_wanted(path, False) and (not pattern or path.is_file() or format_of_folder(path))
        ]
        # A picture that is also linked to is taken once, by its own name if it has one here.
        once = {os.path.realpath(path): path for path in sorted(paths, key=Path.is_symlink)[::-1]}
        kept = set(once.values())
        return [
            Found(path=str(path), within=path.parent.relative_to(root), from_pattern=bool(pattern))
            for path in (sorted(paths, key=str) if pattern else paths)
            if path in kept and self.inputs.admits(path)
        ]

    def _named(self, argument: str, is_alone: bool) -> list[Found]:
        """A file that was named, unless it is one of our sheets that a shell's *.png picked up."""
        if argument != STREAM and self._is_excluded(Path(argument), *Path(argument).parents):
            return []
        if not is_alone and has_mark(Path(argument)):
            self.inputs.passed_over.append(_SHEETS)
            return []
        if not is_alone and _is_pipe_or_device(Path(argument)) and descriptor_of(argument) is None:
            self.inputs.passed_over.append(_NO_FILES)
            return []
        return [Found(path=argument)]

    def _nothing_in(self, argument: str, remedy: str, since: int) -> InputError:
        reasons = self.inputs.passed_over[since:]
        if _EARLIER in reasons:
            remedy = (
                "to restore those again, name the files themselves, with a * that is not quoted"
            )
        elif _EXCLUDED in reasons:
            remedy = "check --exclude"
        others = f", with {self.inputs.account()}" if self.inputs.passed_over else ""
        return InputError.about(argument, f"no images found{others}; {remedy}")

    def of(self, argument: str, is_alone: bool) -> list[Found]:
        since = len(self.inputs.passed_over)
        if argument != STREAM and os.path.isdir(argument) and not format_of_folder(argument):
            if self._results is None:
                raise SettingsError(
                    f"{argument}: a folder input needs a place for the results; add -o FOLDER"
                )
            if not is_alone and self._is_excluded(Path(argument)):
                return []
            group, remedy = self._under(Path(argument), None), f"tvis reads {FORMAT_LABELS}"
            remedy += "" if self._recursive else ", and -r searches subfolders"
        elif glob.has_magic(argument) and not os.path.lexists(argument):
            group, remedy = self._under(*split_pattern(argument)), "check the pattern"
        else:
            return self._named(argument, is_alone)
        if not group and (is_alone or _EXCLUDED not in self.inputs.passed_over[since:]):
            raise self._nothing_in(argument, remedy, since)
        return group

    def all_of(self, arguments: Sequence[str]) -> Inputs:
        found = dict[str, Found]()
        for argument in arguments:
            for one in self.of(argument, len(arguments) == 1):
                # Two names that were both given are both wanted.
                resolved = os.path.abspath if one.within is None else os.path.realpath
                found.setdefault(resolved(one.path), one)
        if not found:
            raise self._nothing_in(arguments[0], "give a picture, not a sheet or a chart", 0)
        self.inputs.found = list(found.values())
        return self.inputs


def find_inputs(
    arguments: Sequence[str], recursive: bool, output: str | None, exclude: Sequence[str] = ()
) -> Inputs:
    if STREAM in arguments and len(arguments) > 1:
        raise SettingsError("'-' cannot be mixed with other inputs; restore it on its own")
    return _Search(recursive, output, exclude).all_of(arguments)

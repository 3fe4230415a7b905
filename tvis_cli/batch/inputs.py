"""From the command line's files, folders and globs to jobs whose outputs cannot collide."""

import glob
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tvis_cli.batch.job import Job, Target
from tvis_cli.errors import InputError, SettingsError, first_line
from tvis_cli.files.names import EXTENSIONS, FORMAT_NAMES, STREAM, format_of, split_name

RESTORED = "_restored"
LOG_SUFFIX = ".log.csv"


@dataclass(frozen=True)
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
                yield Found(str(path), path.parent.relative_to(folder))


def _matches(pattern: str) -> Iterator[Found]:
    parts = Path(pattern).parts
    fixed = Path(*parts[: next(i for i, part in enumerate(parts) if glob.has_magic(part))])
    for path in map(Path, sorted(glob.glob(pattern, recursive=True))):
        if path.is_file() and _is_wanted(path):
            yield Found(str(path), path.parent.relative_to(fixed), from_pattern=True)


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
            remedy = f"tvis reads {FORMAT_NAMES}" + (
                "" if recursive else ", and -r searches subfolders"
            )
        elif glob.has_magic(argument) and not os.path.lexists(argument):
            group, remedy = list(_matches(argument)), "check the pattern"
        else:
            group, remedy = [Found(argument)], ""
        if not group:
            raise InputError(f"{argument}: no images found; {remedy}")
        for one in group:
            found.setdefault(os.path.abspath(one.path), one)
    return list(found.values())


def _names_a_folder(output: str) -> bool:
    return output != STREAM and (output.endswith(("/", os.sep)) or os.path.isdir(output))


def _format_for(output: str, source: str, chosen: str | None) -> str | None:
    """None keeps the input's true format, whatever its name claims."""
    extension, named = split_name(Path(output))[1].lower(), format_of(Path(output))
    if chosen and named and named != format_of(Path(f"a.{chosen}")):
        raise SettingsError(f"{output}: the name contradicts --format {chosen}; change one of them")
    if chosen:
        return format_of(Path(f"a.{chosen}"))
    if not extension or extension == split_name(Path(source))[1].lower():
        return None
    if named is None:
        raise SettingsError(
            f"{output}: '{extension}' is no format that tvis writes; use {FORMAT_NAMES}, "
            "add --format, or end a folder's name with /"
        )
    return named


def target_for(
    found: Found,
    output: str | None,
    many: bool,
    chosen: str | None,
    depth: str | None,
    suffix: str = RESTORED,
) -> Target:
    """`chosen` is the extension given as --format."""
    source = Path(found.path)
    if output == STREAM or (output is None and found.path == STREAM):
        if many:
            raise SettingsError("standard output takes one image; give -o FOLDER for several")
        return Target(STREAM, _format_for("", "", chosen), depth)
    if output is None or many or _names_a_folder(output):
        if found.path == STREAM:
            raise SettingsError(f"{output}: standard input has no name; give -o a file name")
        if (
            output
            and not _names_a_folder(output)
            and (format_of(Path(output)) or os.path.exists(output))
        ):
            raise SettingsError(f"{output}: several inputs need a folder; give -o FOLDER")
        stem, extension = split_name(source)
        if extension.lower() == ".fits.fz":  # the result is not tile-compressed
            extension = EXTENSIONS["fits"][0]
        folder = source.parent if output is None else Path(output, found.within or "")
        if os.path.realpath(folder) == os.path.realpath(source.parent):
            stem += suffix
        output = str(folder / (stem + (f".{chosen}" if chosen else extension)))
    return Target(output, _format_for(output, found.path, chosen), depth)


def _beside(
    path: str | None, target: Target, within: Path | None, many: bool, suffix: str
) -> str | None:
    """A companion of the output: the path itself for one input, or a name in that folder."""
    if path is None or not (many or _names_a_folder(path)):
        return path
    if not _names_a_folder(path) and (path == STREAM or Path(path).suffix):
        raise SettingsError(
            f"{path}: several inputs cannot share this file; give a folder, ending in /"
        )
    return str(Path(path, within or "", Path(target.path).name + suffix))


@dataclass(frozen=True)
class Naming:
    """The options that say where things go."""

    output: str | None
    format: str | None
    depth: str | None
    log: str | None
    no_log: bool
    plot: str | None
    side_by_side: str | None

    def job(self, found: Found, many: bool) -> Job:
        target = target_for(found, self.output, many, self.format, self.depth)
        log, plot, pair = (
            _beside(path, target, found.within, many, suffix)
            for path, suffix in (
                (self.log, LOG_SUFFIX), (self.plot, ".plot.png"), (self.side_by_side, ".pair.png"),
            )
        )  # fmt: skip
        is_file = target.path != STREAM and (
            os.path.isfile(target.path) or not os.path.exists(target.path)
        )
        if log is None and is_file and not self.no_log:
            log = target.path + LOG_SUFFIX
        return Job(found.path, target, log, plot, pair)


def _identity(path: str) -> object:
    """The same for every name of one file, links included."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def refuse_collisions(jobs: Sequence[Job], other_inputs: Iterable[str | None] = ()) -> None:
    sources = (*(job.input for job in jobs), *other_inputs)
    inputs = {_identity(path): path for path in sources if path and path != STREAM}
    owners: dict[object, Job] = {}
    outputs = [(job, path) for job in jobs for path in job.outputs if path != os.devnull]
    for job, path in outputs:
        key = path if path == STREAM else _identity(path)
        if key in inputs:
            raise SettingsError(
                f"{path}: writing it would overwrite the input {inputs[key]}; choose another name"
            )
        if owners.get(key) is job:
            raise SettingsError(f"{path}: two outputs have this name; give each its own")
        if key in owners:
            raise SettingsError(
                f"{owners[key].input} and {job.input} would both be written to {path}; "
                "rename one, or restore them into different folders"
            )
        owners[key] = job


def make_jobs(
    arguments: Sequence[str], recursive: bool, naming: Naming, helpers: Sequence[str | None]
) -> list[Job]:
    """`helpers` are the kernel and mask files, which are inputs too, but not to be restored."""
    if naming.log and naming.no_log:
        raise SettingsError("--log and --no-log contradict each other; give one")
    helper_files = {_identity(path) for path in helpers if path}
    found = find_inputs(arguments, recursive, naming.output)
    found = [one for one in found if one.within is None or _identity(one.path) not in helper_files]
    many = len(found) > 1 or any(one.within is not None and not one.from_pattern for one in found)
    jobs = [naming.job(one, many) for one in found]
    if naming.output is None:
        # A shell's *.png also picks up the last run's results, which their logs identify.
        results = {os.path.abspath(job.target.path) for job in jobs if job.input != STREAM}
        results = {path for path in results if os.path.exists(path + LOG_SUFFIX)}
        jobs = [job for job in jobs if os.path.abspath(job.input) not in results]
    refuse_collisions(jobs, helpers)
    return jobs

"""Where each input's results go, so that nothing collides."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tvis_cli.errors import Notice, SettingsError
from tvis_cli.files.names import (
    FORMAT_OF_EXTENSION,
    STREAM,
    WRITTEN,
    WRITTEN_LABELS,
    format_for_results,
    format_named,
    format_of,
    format_of_folder,
    split_name,
)
from tvis_cli.files.streams import descriptor_of, is_stream
from tvis_cli.jobs.batch.inputs import (
    KERNEL_SUFFIX,
    LOG_SUFFIX,
    PLAN_SUFFIX,
    RESTORED,
    Found,
    Inputs,
)
from tvis_cli.jobs.job import COMPANIONS, Job, Target

_OME = (".ome.tif", ".ome.tiff")
_HTML = (".html", ".htm")


@dataclass(frozen=True, kw_only=True)
class Destination:
    """The options that say where a picture goes, and in what form."""

    output: str | None
    extension: str | None = None  # as given to --format
    depth: str | None = None
    quality: int | None = None

    @property
    def warnings(self) -> list[Notice]:
        """Once for each file, as under xargs, such a name would be written over and over."""
        name = self.output
        if not name or is_stream(name) or _names_a_folder(name) or Path(name).suffix:
            return []
        return [
            Notice(
                "output-is-a-file",
                f"{name} has no extension, and is written as one file; for a folder give {name}/",
            )
        ]


@dataclass(frozen=True, kw_only=True)
class Companions:
    """The options that say what is written beside it."""

    log: str | None
    no_log: bool
    plot: str | None
    side_by_side: str | None
    save_kernel: str | None
    save_plan: str | None
    report: str | None  # one for all inputs

    def __post_init__(self) -> None:
        if self.log and self.no_log:
            raise SettingsError("--log and --no-log contradict each other; give one")
        # So that `--report *.jpg` replaces no photograph.
        if self.report and not (is_stream(self.report) or self.report.lower().endswith(_HTML)):
            raise SettingsError.about(
                self.report, "a report is one web page; end its name in .html"
            )


def _is_a_picture_folder(path: str) -> bool:
    form = format_of(Path(path))
    return bool(form and form.is_folder) or bool(format_of_folder(path))


def _names_a_folder(output: str) -> bool:
    """Whether results are to go into it, rather than replace it."""
    if output == STREAM or _is_a_picture_folder(output):
        return False
    return output.endswith(("/", os.sep)) or os.path.isdir(output)


def _format_for(output: str, source: str, chosen: str | None) -> str | None:
    """The output's format. None keeps the input's true one, whatever its name claims."""
    extension, named = split_name(Path(output))[1].lower(), format_of(Path(output))
    if chosen:
        if named and named is not FORMAT_OF_EXTENSION[f".{chosen}"]:
            raise SettingsError(
                f"{output}: the name contradicts --format {chosen}; change one of them"
            )
        return FORMAT_OF_EXTENSION[f".{chosen}"].name
    is_as_source = extension == split_name(Path(source))[1].lower()
    if named and named not in WRITTEN and not (named.lends_its_extension and is_as_source):
        raise SettingsError.about(output, f"{named.label} is only read; use {WRITTEN_LABELS}")
    if not extension or is_as_source:
        return None
    if named is None:
        raise SettingsError(
            f"{output}: '{extension}' is no format that tvis writes; use {WRITTEN_LABELS}, "
            "add --format, or end a folder's name with /"
        )
    return named.name


def target_for(found: Found, wanted: Destination, many: bool, suffix: str = RESTORED) -> Target:
    source, output, chosen = Path(found.path), wanted.output, wanted.extension
    is_ome = f".{chosen}" in _OME
    encoding: dict[str, Any] = {"depth": wanted.depth, "quality": wanted.quality, "is_ome": is_ome}
    if output == STREAM or (output is None and found.path == STREAM):
        if many:
            raise SettingsError("standard output takes one image; give -o FOLDER for several")
        return Target(path=STREAM, format=_format_for("", "", chosen), **encoding)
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
        stem += extension.replace(".", "_") if found.shares_its_name else ""
        if form := format_of(source):
            usual = format_for_results(form).extensions[0] if form.written_instead else extension
            extension = form.written_as.get(extension.lower(), usual)
        elif format_of_folder(source):
            stem, extension = source.resolve().name + "_zarr" * found.shares_its_name, _OME[0]
        folder = source.parent if output is None else Path(output, found.within or "")
        if os.path.realpath(folder) == os.path.realpath(source.parent):
            stem += suffix
        output = str(folder / (stem + (f".{chosen}" if chosen else extension)))
    output = output.rstrip("/" + os.sep)
    encoding["is_ome"] |= output.lower().endswith(_OME)
    return Target(path=output, format=_format_for(output, found.path, chosen), **encoding)


def _beside(
    path: str | None, target: Target, within: Path | None, many: bool, suffix: str
) -> str | None:
    """A companion of the output: the path itself for one input, or a name in that folder."""
    if path is None or not (many or _names_a_folder(path)):
        return path
    if not _names_a_folder(path) and (is_stream(path) or Path(path).suffix):
        raise SettingsError(
            f"{path}: several inputs cannot share this file; give a folder, ending in /"
        )
    return str(Path(path, within or "", Path(target.path).name + suffix))


def _job(found: Found, destination: Destination, companions: Companions, many: bool) -> Job:
    target = target_for(found, destination, many)
    log = _beside(companions.log, target, found.within, many, LOG_SUFFIX)
    if log is None and not is_stream(target.path) and not companions.no_log:
        log = target.path + LOG_SUFFIX
    return Job(
        input=found.path,
        target=target,
        log=log,
        plot=_beside(companions.plot, target, found.within, many, ".plot.png"),
        side_by_side=_beside(companions.side_by_side, target, found.within, many, ".pair.png"),
        save_kernel=_beside(companions.save_kernel, target, found.within, many, KERNEL_SUFFIX),
        save_plan=_beside(companions.save_plan, target, found.within, many, PLAN_SUFFIX),
    )


def _identity(path: str) -> object:
    """A key that is the same for every name of one file, links included."""
    try:
        status = os.stat(path)
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino


def _refuse_nesting(paths: Sequence[str], jobs: Sequence[Job]) -> None:
    """A picture that is a folder is replaced whole, with whatever lies in it."""
    targets = (job.target.path for job in jobs if _is_a_picture_folder(job.target.path))
    folders = {Path(os.path.realpath(path)): path for path in targets}
    for path in paths if folders else ():
        for parent in folders.keys() & Path(os.path.realpath(path)).parents:
            raise SettingsError(
                f"{folders[parent]}: writing it would replace {path}; choose another name"
            )


def _refuse_writing_into(inputs: Iterable[str], outputs: Sequence[str]) -> None:
    folders = {Path(os.path.realpath(path)): path for path in inputs if format_of_folder(path)}
    for path in outputs if folders else ():
        for parent in folders.keys() & Path(os.path.realpath(path)).parents:
            raise SettingsError(
                f"{path}: it lies inside the input {folders[parent]}; choose another place"
            )


def _refuse_replacing_pictures(job: Job) -> None:
    """After a shell has expanded `--log *.png`, the first picture is no input any more."""
    for name in COMPANIONS:
        path = getattr(job, name)
        if path and not is_stream(path) and os.path.isfile(path):
            from tvis_cli.files.replacing import is_picture_to_keep

            if is_picture_to_keep(Path(path), name == "save_kernel"):
                flag = f"--{name.replace('_', '-')}"
                raise SettingsError(
                    f"{path}: {flag} would replace this picture; give {flag} a name of its own"
                )


def refuse_collisions(jobs: Sequence[Job], other_inputs: Iterable[str | None] = ()) -> None:
    sources = (*(job.input for job in jobs), *other_inputs)
    inputs = {_identity(path): path for path in sources if path and path != STREAM}
    owners: dict[object, Job] = {}
    outputs = [(job, path) for job in jobs for path in job.outputs if path != os.devnull]
    for job, path in outputs:
        descriptor = descriptor_of(path)
        key = _identity(path) if descriptor is None else descriptor
        if key in inputs:
            raise SettingsError(
                f"{path}: writing it would overwrite the input {inputs[key]}; choose another name"
            )
        if key in owners and (owners[key] is job or job.input == STREAM):
            raise SettingsError(f"{path}: two outputs have this name; give each its own")
        if key in owners:
            raise SettingsError(
                f"{owners[key].input} and {job.input} would both be written to {path}; "
                "rename one, or restore them into different folders"
            )
        owners[key] = job
    _refuse_nesting([*inputs.values(), *(path for _, path in outputs)], jobs)
    _refuse_writing_into(inputs.values(), [path for _, path in outputs])
    for job in jobs:
        _refuse_replacing_pictures(job)


def refuse_overwriting(source: str, output: str, other_inputs: Iterable[str | None] = ()) -> None:
    refuse_collisions([Job(input=source, target=Target(path=output))], other_inputs)


def estimate_paths(
    inputs: Inputs, kernel: str | None, plan: str | None, helpers: Sequence[str | None]
) -> list[tuple[str | None, str | None]]:
    """Where each input's kernel and plan go, for a command that writes nothing else."""
    many = _are_many(inputs.found)
    jobs = [
        Job(
            input=one.path,
            target=Target(path=os.devnull),
            save_kernel=_beside(kernel, Target(path=one.path), one.within, many, KERNEL_SUFFIX),
            save_plan=_beside(plan, Target(path=one.path), one.within, many, PLAN_SUFFIX),
        )
        for one in inputs.found
    ]
    refuse_collisions(jobs, helpers)
    return [(job.save_kernel, job.save_plan) for job in jobs]


def _are_many(found: Sequence[Found]) -> bool:
    return len(found) > 1 or any(one.within is not None and not one.from_pattern for one in found)


def _keeps_its_name(path: Path) -> bool:
    form, extension = format_of(path), split_name(path)[1].lower()
    if not form:
        return not format_of_folder(path)
    return form.keeps_its_name and extension not in form.written_as


def _yielding(jobs: Sequence[Job]) -> list[bool]:
    """Beside IMG_1.jpg or cells.ome.tif, the result of IMG_1.dng or cells.czi names its format."""
    counts = Counter(os.path.normcase(job.target.path) for job in jobs)
    return [
        counts[os.path.normcase(job.target.path)] > 1 and not _keeps_its_name(Path(job.input))
        for job in jobs
    ]


def require_use_for_quality(targets: Sequence[Target]) -> None:
    forms = [format_named(t.format) if t.format else format_of(Path(t.path)) for t in targets]
    if targets and targets[0].quality and all(form and not form.holds.quality for form in forms):
        raise SettingsError(
            "--quality applies to JPEG, WebP, AVIF and JPEG XL only; add --format, or leave it out"
        )


def make_jobs(
    inputs: Inputs, destination: Destination, companions: Companions, helpers: Sequence[str | None]
) -> list[Job]:
    """`helpers` are the kernel, mask and plan files: inputs too, but not to be restored."""
    helper_files = {_identity(path) for path in helpers if path}
    found = [
        one for one in inputs.found if one.within is None or _identity(one.path) not in helper_files
    ]
    many = _are_many(found)
    jobs = [_job(one, destination, companions, many) for one in found]
    jobs = [
        _job(replace(one, shares_its_name=True), destination, companions, many) if yields else job
        for one, job, yields in zip(found, jobs, _yielding(jobs), strict=True)
    ]
    require_use_for_quality([job.target for job in jobs])
    if destination.output is None:
        # A shell's *.png also picks up the last run's results, which their logs identify.
        results = {os.path.abspath(job.target.path) for job in jobs if job.input != STREAM}
        results = {path for path in results if os.path.exists(path + LOG_SUFFIX)}
        jobs = [job for job in jobs if os.path.abspath(job.input) not in results]
    # The report has no input of its own.
    report = [Job(input=STREAM, target=Target(path=companions.report))] if companions.report else []
    refuse_collisions(jobs + report, helpers)
    return jobs

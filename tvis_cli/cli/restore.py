"""`tvis restore`."""

import os
import sys
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import dataclass, replace

import click

from tvis_cli import __version__
from tvis_cli.cli import options
from tvis_cli.cli.help import GroupedCommand
from tvis_cli.cli.messages import (
    CompileNotice,
    complain,
    emit_json,
    progress_bar,
    say,
    stage_bar,
    warn,
)
from tvis_cli.cli.reporting import Report, allowance_for, given_flags
from tvis_cli.errors import SettingsError
from tvis_cli.files.names import STREAM
from tvis_cli.jobs.batch.freshness import still_to_do
from tvis_cli.jobs.batch.inputs import Inputs, find_inputs
from tvis_cli.jobs.batch.outputs import Companions, Destination, make_jobs
from tvis_cli.jobs.job import Job, Outcome
from tvis_cli.reports.words import explained
from tvis_cli.runtime.machine import free_memory
from tvis_cli.settings import parse_bytes

_MOST_NAMED_FAILURES = 20


@dataclass(frozen=True, kw_only=True)
class _Running:
    """The options that say where the work is done."""

    workers: int | None
    max_memory: int | None
    scheduler: str | None

    def __post_init__(self) -> None:
        if self.scheduler and self.workers:
            raise SettingsError(
                "--jobs does not apply with --scheduler; start more Dask workers instead"
            )

    def memory_budget(self) -> int | None:
        """Fixed once, so that every worker cuts the same tiles. Dask workers know their own."""
        return self.max_memory or (None if self.scheduler else free_memory())


def _check_streams(jobs: list[Job], as_json: bool) -> None:
    for job in jobs:
        options.require_free_stdout(as_json, job.outputs, "image")
        if job.target.path == STREAM and sys.stdout.isatty():
            raise SettingsError("standard output is a terminal; redirect it, or give -o FILE")
        if job.input == STREAM and sys.stdin.isatty():
            raise SettingsError("standard input is a terminal; pipe an image in, or name a file")


def _check_companions(job: Job) -> None:
    if job.plot:
        from tvis_cli.reports.log import new_figure

        new_figure(job.plot)
    if job.side_by_side:
        from tvis_cli.reports.sheet import sheet_extension

        sheet_extension(job.side_by_side)
    if job.save_kernel:
        from tvis_cli.files.kernel_saving import kernel_format

        kernel_format(job.save_kernel)


def _tell(outcome: Outcome, as_json: bool, quiet: bool, verbose: bool) -> None:
    job, record = outcome.job, outcome.record
    if outcome.error:
        complain(outcome.error)
        if as_json:
            emit_json({"input": job.input, "error": outcome.error, "version": __version__})
        return
    warn(outcome.warnings, job.input)
    if as_json:
        emit_json({"input": job.input, "output": job.target.path, **record})
    if not quiet:
        say(f"{job.input} -> {job.target.path}: {outcome.summary}")
    if verbose:
        say(*explained(record), f"  converged: {record['converged']}", f"  log: {job.log}")


@click.command("restore", cls=GroupedCommand)
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=options.PATH)
@options.blur
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    help="A file, a folder or -.  [default: NAME_restored.EXT beside the input]",
)
@options.model
@click.option(
    "--normalize",
    type=click.Choice(["preserve", "stretch"]),
    default="preserve",
    show_default=True,
    help="Keep the brightness, or stretch the result over the full range.",
)
@options.encoding
@click.option("--log", type=options.PATH, help="The convergence log.  [default: OUTPUT.log.csv]")
@click.option("--no-log", is_flag=True, help="Write no log.")
@click.option("--plot", type=options.PATH, help="A chart of the log: .png, .svg or .pdf.")
@click.option("--side-by-side", type=options.PATH, help="Before and after in one picture.")
@click.option(
    "--report", type=options.PATH, help="A web page that shows what happened to each file."
)
@options.save_plan
@options.save_kernel
@click.option("--keep-times", is_flag=True, help="Give each output its input's modification time.")
@options.recursive
@options.exclude
@click.option("--skip-existing", is_flag=True, help="Pass over inputs whose output exists.")
@click.option("--update", is_flag=True, help="The same, but redo an empty or outdated output.")
@click.option(
    "-j",
    "--jobs",
    "workers",
    type=click.IntRange(1),
    metavar="N",
    help="Files, or parts of one, at a time; they share the CPUs.  [default: automatic]",
)
@click.option(
    "--max-memory",
    type=options.Parsed("size", parse_bytes),
    help="Such as 1G; larger images are solved in tiles.  [default: what is free]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@options.as_json
@options.quiet
@options.verbose
@options.gathered("companions", Companions)
@options.gathered("running", _Running)
def command(
    *,
    inputs: tuple[str, ...],
    model: options.Model,
    normalize: str,
    destination: Destination,
    companions: Companions,
    recursive: bool,
    exclude: tuple[str, ...],
    skip_existing: bool,
    update: bool,
    keep_times: bool,
    running: _Running,
    as_json: bool,
    quiet: bool,
    verbose: bool,
) -> int:
    """Deblur and denoise files, folders or standard input (-).

    Unless a blur is named, tvis tells photographs, drawings, sky frames and z-stacks apart,
    and chooses what suits each.

    \b
    Examples:
      tvis restore photo.jpg
      tvis restore holiday/ -o sharp/ --report report.html
      tvis restore photo.jpg --blur motion:22,45
      tvis restore cell.tif -o sharp.tif --blur gaussian:1.2 --noise-sigma 2% -L 3
      tvis restore stars.fits --blur stars --prior hessian
      tvis restore cells.ome.tif --blur widefield:1.4,520
      tvis restore burst/ -o sharp/ --plan first.plan.json
      tvis restore scans/ -r -o restored/ --blur disk:4 --jobs 2 --skip-existing
      cat in.png | tvis restore - -o - --blur none --lambda 0.02 > out.png
    """
    files = find_inputs(inputs, recursive, destination.output, exclude)
    jobs = make_jobs(files, destination, companions, model.files)
    _check_streams(jobs, as_json)
    options.require_free_stdout(as_json, [companions.report], "report")
    if keep_times and STREAM in inputs:
        raise SettingsError("standard input has no time to keep; leave out --keep-times")
    wanted, kept = still_to_do(jobs, model.files, update) if skip_existing or update else (jobs, {})
    for path, warning in kept.items():
        warn([warning], path)
    budget = running.memory_budget()
    recipe = replace(model.recipe(budget), normalize=normalize, keeps_times=keep_times)
    if [job.target.path for job in jobs] == [destination.output] and STREAM not in inputs:
        warn(destination.warnings, jobs[0].input)
    if wanted:
        _check_companions(wanted[0])
    report_path = companions.report
    if report_path and not wanted and os.path.isfile(report_path):
        report_path = None  # with nothing to do, the last run's report says more than a new one
    if report_path:
        recipe = replace(recipe, exhibit_bytes=allowance_for(len(wanted)))

    def watch(job: Job) -> AbstractContextManager[None]:
        return stage_bar(quiet or len(wanted) > 1, os.path.basename(job.input))

    if running.scheduler:
        from tvis_cli.jobs.batch.cluster import run_on_cluster

        outcomes = run_on_cluster(wanted, recipe, running.scheduler, watch)
    else:
        from tvis_cli.jobs.batch.local import run_locally

        outcomes = run_locally(wanted, recipe, running.workers, CompileNotice(quiet), watch)

    noted, unchanged = [], 0
    with ExitStack() as resources:
        flags = given_flags(model, destination, normalize, running.max_memory)
        report = Report(report_path, flags, wanted, resources) if report_path else None
        with (
            closing(outcomes),
            progress_bar(quiet or len(wanted) < 2, total=len(wanted), unit=" files") as bar,
        ):
            for outcome in outcomes:
                _tell(outcome, as_json, quiet, verbose)
                unchanged += outcome.is_unchanged
                if outcome.error or report:
                    noted.append(outcome)
                bar.update()
        if report:
            report.write(noted, set(jobs) - set(wanted))
    failures = [outcome for outcome in noted if outcome.error]
    is_single = len(jobs) == len(wanted) == 1
    if (failures or not quiet) and (files.passed_over or not is_single):
        counts = {
            "restored": len(wanted) - unchanged - len(failures),
            "left unchanged": unchanged,
            "already there": len(jobs) - len(wanted),
        }
        say(_summary(counts, files, [failure.job.input for failure in failures]))
    if not failures:
        return 0
    return failures[0].exit_code if is_single else 1


def _summary(counts: dict[str, int], files: Inputs, failed: list[str]) -> str:
    parts = [f"{count} {state}" for state, count in counts.items() if count or state == "restored"]
    if files.passed_over:
        parts.append(files.account())
    if failed:
        named = sorted(failed)[:_MOST_NAMED_FAILURES]
        if len(named) < len(failed):
            named.append("...")
        parts.append(f"{len(failed)} failed: {', '.join(named)}")
    return f"tvis: {', '.join(parts)}"

"""`tvis restore`."""

import os
import sys
from collections.abc import Generator
from contextlib import closing
from typing import Any

import click

from tvis_cli import __version__
from tvis_cli.batch.inputs import Naming, make_jobs
from tvis_cli.batch.job import Job, Outcome, Recipe
from tvis_cli.cli import options
from tvis_cli.cli.messages import (
    CompileNotice,
    complain,
    describe,
    emit_json,
    progress_bar,
    say,
    warn,
)
from tvis_cli.errors import SettingsError
from tvis_cli.files.names import STREAM
from tvis_cli.machine import free_memory, usable_cpus
from tvis_cli.settings import parse_bytes

_MOST_NAMED_FAILURES = 20


def _check_streams(jobs: list[Job], as_json: bool) -> None:
    for job in jobs:
        if as_json and STREAM in job.outputs:
            raise SettingsError(
                "--json and '-' both want standard output; write the image to a file"
            )
        if job.target.path == STREAM and sys.stdout.isatty():
            raise SettingsError("standard output is a terminal; redirect it, or give -o FILE")
        if job.input == STREAM and sys.stdin.isatty():
            raise SettingsError("standard input is a terminal; pipe an image in, or name a file")


def _check_companions(job: Job) -> None:
    if job.plot:
        from tvis_cli.files.chart import new_figure

        new_figure(job.plot)
    if job.side_by_side:
        from tvis_cli.files.sheet import sheet_extension

        sheet_extension(job.side_by_side)


def _locally(jobs: list[Job], recipe: Recipe, asked: int | None, quiet: bool) -> Generator[Outcome]:
    from tvis_cli.batch.budget import worker_count

    notice, workers = CompileNotice(quiet), worker_count(jobs, recipe, asked)
    if workers > 1:
        from tvis_cli.batch.pool import run_in_pool

        yield from run_in_pool(jobs, recipe, workers, max(usable_cpus() // workers, 1), notice)
        return
    from tvis_cli.batch.restoring import run_job

    total = None if recipe.settings.effective_tol else recipe.settings.effective_max_iter
    for job in jobs:
        name = os.path.basename(job.input)
        with progress_bar(quiet or len(jobs) > 1, desc=name, total=total, unit=" steps") as bar:
            outcome = run_job(job, recipe, lambda _: bar.update(), notice)
        yield outcome


def _report(outcome: Outcome, as_json: bool, quiet: bool, verbose: bool) -> None:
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
        effort = f"{record['iterations']} iterations, {record['seconds']:.1f} s"
        say(f"{job.input} -> {job.target.path}: {describe(record)}, {effort}")
    if verbose:
        say("\n".join(f"  {key}: {value}" for key, value in (record | {"log": job.log}).items()))


@click.command("restore")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=options.PATH)
@options.blur(default=None)
@click.option(
    "-o", "--output", type=options.PATH,
    help="A file, a folder or -.  [default: NAME_restored.EXT beside the input]",
)  # fmt: skip
@options.model
@click.option(
    "--normalize", type=click.Choice(["preserve", "stretch"]), default="preserve",
    show_default=True, help="Keep the brightness, or stretch the result over the full range.",
)  # fmt: skip
@options.encoding
@click.option("--log", type=options.PATH, help="The convergence log.  [default: OUTPUT.log.csv]")
@click.option("--no-log", is_flag=True, help="Write no log.")
@click.option("--plot", type=options.PATH, help="A chart of the log: .png, .svg or .pdf.")
@click.option("--side-by-side", type=options.PATH, help="Before and after in one picture.")
@options.recursive
@click.option("--skip-existing", is_flag=True, help="Pass over inputs whose output exists.")
@click.option(
    "-j", "--jobs", "workers", type=click.IntRange(1), metavar="N",
    help="Files at a time; they share the CPUs.  [default: automatic]",
)  # fmt: skip
@click.option(
    "--max-memory", type=options.Parsed("size", parse_bytes),
    help="Such as 1G; larger images are solved in tiles.  [default: what is free]",
)  # fmt: skip
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@options.as_json
@options.quiet
@click.option("-v", "--verbose", is_flag=True, help="Every estimate, for each image.")
def command(
    inputs: tuple[str, ...], as_json: bool, quiet: bool, verbose: bool, **given: Any
) -> int:
    """Deblur and denoise files, folders or standard input (-).

    \b
    Examples:
      tvis restore photo.jpg --blur auto
      tvis restore photo.jpg --blur motion:22,45
      tvis restore cell.tif -o sharp.tif --blur gaussian:1.2 --noise-sigma 2% -L 3
      tvis restore stars.fits --blur psf.fits --noise poisson
      tvis restore scans/ -r -o restored/ --blur disk:4 --jobs 2 --skip-existing
      cat in.png | tvis restore - -o - --blur none --lambda 0.02 > out.png
    """
    options.settings_from(given)
    if given["scheduler"] and given["workers"]:
        raise SettingsError(
            "--jobs does not apply with --scheduler; start more Dask workers instead"
        )
    names = ("output", "format_", "depth", "log", "no_log", "plot", "side_by_side")
    naming = Naming(*(given[name] for name in names))
    jobs = make_jobs(inputs, given["recursive"], naming, options.helper_files(given))
    _check_streams(jobs, as_json)
    wanted = [
        job for job in jobs if not (given["skip_existing"] and os.path.isfile(job.target.path))
    ]
    # Fixed now, so that every worker cuts the same tiles. Dask workers know their own limits.
    budget = given["max_memory"] or (None if given["scheduler"] else free_memory())
    recipe = options.recipe_from(given, normalize=given["normalize"], max_memory=budget)
    for job in wanted[:1]:
        _check_companions(job)
    if given["scheduler"]:
        from tvis_cli.batch.cluster import run_on_cluster

        outcomes = run_on_cluster(wanted, recipe, given["scheduler"])
    else:
        outcomes = _locally(wanted, recipe, given["workers"], quiet)

    failures = []
    with (
        closing(outcomes),
        progress_bar(quiet or len(wanted) < 2, total=len(wanted), unit=" files") as bar,
    ):
        for outcome in outcomes:
            _report(outcome, as_json, quiet, verbose)
            failures += [outcome] * bool(outcome.error)
            bar.update()
    if len(jobs) == 1 and wanted:
        return failures[0].exit_code if failures else 0
    if failures or not quiet:
        say(_summary(len(wanted), len(jobs) - len(wanted), [f.job.input for f in failures]))
    return int(bool(failures))


def _summary(tried: int, skipped: int, failed: list[str]) -> str:
    parts = [f"{tried - len(failed)} restored"] + [f"{skipped} already there"] * bool(skipped)
    if failed:
        more = ", ..." * (len(failed) > _MOST_NAMED_FAILURES)
        parts.append(
            f"{len(failed)} failed: {', '.join(sorted(failed)[:_MOST_NAMED_FAILURES])}{more}"
        )
    return f"tvis: {', '.join(parts)}"

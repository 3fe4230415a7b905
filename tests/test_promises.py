"""What was written against a release keeps working, and what was stored with one still opens.

Each folder in `releases/` was written by that release, and never changes.
"""

import ast
import csv
import inspect
import json
import shutil
from pathlib import Path

import click
import numpy as np
import pytest
from helpers import kernel_of, read

import tvis_cli
from tvis_cli.cli import main
from tvis_cli.files.kernel_file import load_blur

RELEASES = sorted(Path(__file__).with_name("releases").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def recorded(release, name):
    return json.loads((release / name).read_text())


def stored(pattern):
    paths = sorted(path for release in RELEASES for path in release.glob(pattern))
    assert paths
    return paths


def within_releases(path):
    return "/".join(path.parts[-3:])


def test_flags(release):
    for name, flags in recorded(release, "flags.json").items():
        params = main.tvis.commands[name].params
        options = {flag: p for p in params if isinstance(p, click.Option) for flag in p.opts}
        for flag, then in flags.items():
            now = options[flag]
            assert now.is_flag != then["takes_value"], flag
            default = now.default[0] if now.multiple and then["default"] else now.default
            assert then["default"] is None or default == then["default"], flag
            assert set(getattr(now.type, "choices", ())) >= set(then["choices"]), flag
        required = {flag for flag, option in options.items() if option.required}
        assert required <= {flag for flag, then in flags.items() if then["required"]}


def test_python_names(release):
    then = recorded(release, "python.json")
    assert all(hasattr(tvis_cli, name) for name in then["names"])
    assert list(tvis_cli.Iteration._fields) == then["Iteration"]  # programs unpack it
    result = tvis_cli.restore(np.eye(9), "none", lam=0.1)
    assert all(hasattr(result, name) for name in then["Result"])
    assert str(tvis_cli.TvisError("cause; remedy")) == "cause; remedy"


def test_arguments_of_restore(release):
    then = recorded(release, "python.json")["restore"]
    parameters = list(inspect.signature(tvis_cli.restore).parameters.values())
    now = [[p.name, p.kind.name] for p in parameters]
    assert now[:2] == [p[:2] for p in then[:2]]
    assert all(parameter[:2] in now for parameter in then[2:])
    assert all(p.kind == p.KEYWORD_ONLY and p.default is not p.empty for p in parameters[2:])


def test_the_defaults_of_restore_mean_what_they_did(release):
    then = recorded(release, "python.json")["restore"]
    defaults = {name: ast.literal_eval(default) for name, _, default in then[2:]}
    image = read(release / "input.png")
    defaults["channel_axis"] = axis = 2 if image.ndim == 3 else None
    spelt_out = tvis_cli.restore(image, "disk:2", **defaults).image
    assert np.array_equal(tvis_cli.restore(image, "disk:2", channel_axis=axis).image, spelt_out)


def test_the_public_surface_is_no_larger_than_documented():
    assert dir(tvis_cli) == ["Iteration", "Result", "TvisError", "__version__", "restore"]


def test_json_records_and_the_log(release, tvis):
    shutil.copy(release / "input.png", ".")
    for line in (release / "records.jsonl").read_text().splitlines():
        then = json.loads(line)
        (now,) = tvis(*then["command"].split(), "--json", ok=False).records
        assert {key: type(now[key]) for key in then["record"]} == {
            key: type(value) for key, value in then["record"].items()
        }
    (old_header, *old_rows), (header, *rows) = (
        csv.reader(path.read_text().splitlines()) for path in (release / "log.csv", Path("log.csv"))
    )
    assert header == old_header
    assert [(row[0], row[1], row[3]) for row in rows] == [(r[0], r[1], r[3]) for r in old_rows]


def test_a_stored_record_is_still_a_recipe(release, tvis):
    """Its values, as flags, give the picture of the command that it came from."""
    shutil.copy(release / "input.png", ".")
    records = map(json.loads, (release / "records.jsonl").read_text().splitlines())
    recipes = [one for one in records if "--lambda" in one["command"] and "blur" in one["record"]]
    assert recipes
    for then in recipes:
        record, pictures = then["record"], []
        flags = ["--lambda", ",".join(map(str, record["lambda_planes"]))]
        for key in record.keys() & {"blur", "noise", "prior", "refine", "gain", "offset"}:
            flags += [f"--{key}", record[key]]
        steps = ("--tol", 0, "--max-iter", record["iterations"])
        for command in (then["command"].split(), ["restore", "input.png", *flags, *steps]):
            tvis(*command)
            pictures.append(read(record["output"]))
            Path(record["output"]).unlink()
        assert np.abs(pictures[0] - read("input.png")).max() > 0.01
        assert pictures[1] == pytest.approx(pictures[0], abs=1.01 / 255)


def test_kernel_files(release):
    for name, values in recorded(release, "kernels.json").items():
        assert kernel_of(release / "kernels" / name) == pytest.approx(np.array(values), abs=1e-9)


@pytest.mark.parametrize("path", stored("grids/*"), ids=within_releases)
def test_grid_files(path):
    expected = np.array(recorded(path.parent.parent, "grids.json"))
    assert load_blur(f"grid:{path}").grid == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("path", stored("plans/*.plan.json"), ids=within_releases)
def test_a_stored_plan_opens_whole_and_gives_its_picture(tvis, path):
    source = path.with_name(path.name.removesuffix(".plan.json"))
    options = ("--depth", 32, "--plan", path, "--save-plan", "again.json")
    assert "does not suit" not in tvis("restore", source, "-o", "a.npy", *options).err
    then = np.load(source.with_suffix(".result.npy"))
    assert np.abs(np.load("a.npy") - then).mean() < 0.002 * np.ptp(then)
    old, new = (json.loads(Path(one).read_text())["parts"][0] for one in (path, "again.json"))
    for name, decision in old["decisions"].items():
        assert new["decisions"][name]["value"] == decision["value"], name

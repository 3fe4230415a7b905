import copy
import json
from pathlib import Path

import numpy as np
import pytest
from helpers import LOPSIDED, OBSERVED
from hypothesis import given, settings
from hypothesis import strategies as st

from tvis_cli import TvisError, restore
from tvis_cli.files.plan_file import load_plan

SMALL = OBSERVED[:33, :40]


@pytest.fixture(scope="module")
def saved():
    return restore(SMALL, LOPSIDED, refine="fast", mask=np.eye(33, 40), max_iter=25)


def changed(plan, path, value):
    """`...` deletes."""
    plan = inner = copy.deepcopy(plan)
    for key in path[:-1]:
        inner = inner[key]
    if value is ...:
        del inner[path[-1]]
    else:
        inner[path[-1]] = value
    return plan


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(("ending", "sort_keys"), [("\r\n", False), ("\n", True)])
def test_as_people_save_it(tmp_path, saved, encoding, ending, sort_keys):
    text = json.dumps(saved.plan, indent="\t", sort_keys=sort_keys).replace("\n", ending)
    (tmp_path / "p.json").write_bytes(text.encode(encoding))
    assert np.array_equal(restore(SMALL, plan=tmp_path / "p.json").image, saved.image)


def test_the_file_is_the_results_plan_with_a_decision_a_line(tvis):
    np.save("a.npy", SMALL)
    tvis("restore", "a.npy", "--blur", "disk:2", "--save-plan", "p.json")
    text = Path("p.json").read_text()
    assert json.loads(text) == restore(SMALL, "disk:2").plan
    assert '"blur": {"value": "disk:2", "source": "given", "reason": "as asked"},' in text
    assert load_plan("p.json")[0][1].blur.kernel.tolist() == json.loads(text)["parts"][0]["kernel"]


def decision(name):
    return "parts", 0, "decisions", name


def test_numbers_may_be_numpys_or_have_a_needless_point(tmp_path, saved):
    plan = changed(saved.plan, decision("lambda"), np.float64(saved.lam))
    assert np.array_equal(restore(SMALL, plan=plan).image, saved.image)
    (tmp_path / "p.json").write_text(json.dumps(changed(saved.plan, decision("max_iter"), 25.0)))
    assert np.array_equal(restore(SMALL, plan=tmp_path / "p.json").image, saved.image)


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("version",), 2, "newer tvis"),
        (("format",), ..., "not a plan"),
        (("parts",), [], '"parts" should be'),
        (decision("lambda"), ..., '"lambda" is missing'),
        (decision("lambda"), -1, '"lambda" should be'),
        (decision("lambda"), float("nan"), '"lambda" should be'),
        (decision("lambda"), "0,002", '"lambda" should be'),
        (decision("lambda"), [0.1, 0.2], '"lambda" should be'),
        (decision("lamda"), 0.1, 'unknown key "lamda"'),
        (decision("clipped"), "false", "true or false"),
        (decision("prior"), "hesian", "unknown prior"),
        (decision("noise"), "impulse", "--refine"),
        (decision("blur"), "disk:3", "is not its blur"),
        (decision("blur"), "psf.txt", "a SPEC"),
        (("parts", 0, "kernel"), [[1, 2], [3]], "kernel"),
        (("parts", 0, "kernel"), None, 'no "kernel"'),
    ],
)
def test_a_damaged_plan_gets_one_line(tvis, blurred, saved, path, value, words):
    Path("p.json").write_text(json.dumps(changed(saved.plan, path, value)))
    tvis("restore", blurred, "--plan", "p.json", ok=False).assert_one_line(1, "p.json", words)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not a plan"),
        (b"\x89PNG\r\n\x1a\n", "not a plan"),
        (b'{"format": "tvis plan",\n "parts": [', "line 2"),
        (b'{"version": 1, "version": 1}', "twice"),
        (b'{"a":' * 100_000, "not a plan"),
        (b'{"a":' + b"9" * 5000 + b"}", "too long"),
    ],
    ids=range(6),
)
def test_what_is_no_plan_gets_one_line(tvis, blurred, content, words):
    Path("p.json").write_bytes(content)
    tvis("restore", blurred, "--plan", "p.json", ok=False).assert_one_line(1, "p.json", words)


def paths_in(value, path=()):
    if isinstance(value, dict | list):
        for key in list(value)[:] if isinstance(value, dict) else range(min(len(value), 2)):
            yield (*path, key)
            yield from paths_in(value[key], (*path, key))


@settings(max_examples=150)
@given(st.data(), st.sampled_from([..., None, True, -1, 0, 7.5, 1e9, "", "auto", [], [[1]], {}]))
def test_any_edit_is_used_or_refused(saved, data, value):
    plan = changed(saved.plan, data.draw(st.sampled_from(list(paths_in(saved.plan)))), value)
    try:
        is_sound = np.isfinite(restore(SMALL, plan=plan, max_iter=2).image).all()
    except TvisError as error:
        is_sound = "\n" not in str(error) and ";" in str(error)
    assert is_sound

"""`--report`, read as text and opened in a browser."""

import base64
import io
import os
import shlex
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import (
    KNOWN_NOISE,
    OBSERVED,
    QUICKLY,
    SAMPLES,
    UNCHANGED,
    as_bytes,
    coffee,
    degraded,
    read,
    save,
)
from PIL import Image

from tvis_cli.cli.reporting import allowance_for

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
HOSTILE = "<img src=x onerror=alert(1)>'\"&amp;{{7*7}}<script>"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts, self._open = [], {}, []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        self._open.append(tag)

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self._open[-1], []).append(data.strip())

    def pictures(self, alt):
        sources = (own["src"] for _, own in self.tags if own.get("alt") == alt)
        return [
            np.array(Image.open(io.BytesIO(base64.b64decode(s.split(",")[1])))) for s in sources
        ]

    def count(self, name):
        return sum(tag == name for tag, _ in self.tags)


def test_a_picture_is_shown_whole_and_in_crops_with_all_that_was_decided(tvis, blurred):
    ran = tvis(
        "restore", blurred, "--blur", "disk:3", "--max-iter", "4", "--report", "r.html", "--json"
    )
    page = Page("r.html")
    for alt, path in (("Before", "a.png"), ("After", "a_restored.png")):
        whole, *crops = page.pictures(alt)
        np.testing.assert_array_equal(whole, as_bytes(read(path)))
        assert 2 <= len(crops) <= 3
        for crop, caption in zip(crops, page.texts["figcaption"][1:], strict=False):
            left, top = map(int, caption.split(" at ")[1].split(", ")[0].split(","))
            np.testing.assert_array_equal(crop, whole[top:, left:][: len(crop), : len(crop)])
    assert page.pictures("The kernel")[0].shape == (9, 9)
    curves = [own["points"].split() for tag, own in page.tags if tag == "polyline"]
    assert len(curves[-1]) == 4
    assert page.texts["li"] == ["not converged after 4 iterations; raise --max-iter"]
    for decision in ran.records[0]["decisions"]:
        assert decision["reason"] in [*page.texts["i"], "the default"]


def test_its_command_repeats_the_result(tvis, tmp_path):
    tifffile.imwrite(
        "-a sky.tif", np.uint16(tifffile.imread(SAMPLES / "star_field.tif"))[:230, :260]
    )
    options = ("--tol", "0", "--max-iter", "3", "--uniform", "--report", "r.html")
    tvis("restore", *options, "-o", "out.tif", "--", "-a sky.tif")
    first, page = tifffile.imread("out.tif"), Page("r.html")
    (tmp_path / "out.tif").unlink()
    program, *arguments = shlex.split(page.texts["code"][0])
    assert program == "tvis"
    assert "hessian" in arguments
    tvis(*arguments)
    np.testing.assert_array_equal(tifffile.imread("out.tif"), first)
    before, after = (page.pictures(alt)[0] for alt in ("Before", "After"))
    assert abs(np.median(before) - np.median(after)) < 6  # the sky, without the stars' wings
    assert np.median(before) > 10


def test_a_volume_is_shown_from_above_and_from_the_side_for_each_channel(tvis):
    volume = tifffile.imread(SAMPLES / "cell_stack.tif")[6:16, 30:60, 30:66]
    tifffile.imwrite("v.tif", np.stack([volume] * 2, 1), imagej=True, metadata={"axes": "ZCYX"})
    tvis(
        "restore",
        "v.tif",
        *QUICKLY[2:],
        "--blur",
        "gaussian3d:1,1",
        "--voxel",
        "0.1,0.1",
        "--report",
        "r.html",
    )
    page = Page("r.html")
    assert [one.shape for one in page.pictures("After")] == [(30, 36), (10, 36)] * 2
    assert page.texts["h2"][:2] == ["From page 1, channel 1", "From page 2, channel 2"]


@pytest.fixture
def batch(tvis):
    """Its names are in the order that the table must not keep."""
    save("in/a.png", OBSERVED)
    save(f"in/b {HOSTILE}.png", np.pad(OBSERVED, 12))
    Path("in/c.png").write_bytes(Path("in/a.png").read_bytes()[:300])
    return lambda *more: tvis(
        "restore", "in", "-o", "out", *QUICKLY, "--report", "r.html", *more, ok=False
    )


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_batch_has_failures_and_warnings_first_and_names_stay_text(batch, jobs):
    assert batch("--jobs", jobs).status == 1
    page = Page("r.html")
    assert page.texts["bdi"] == ["in/c.png", f"in/b {HOSTILE}.png", "in/a.png"]
    assert len(page.pictures("The result")) == 2
    assert page.count("script") == 1
    assert all(own["src"].startswith("data:") for _, own in page.tags if "src" in own)


def test_a_name_that_is_no_text_is_shown_and_its_command_still_finds_it(tvis):
    name = os.fsdecode(b"caf\xe9\n.png")
    try:
        save(name, OBSERVED)
    except OSError:
        pytest.skip("this file system holds only Unicode names")
    tvis("restore", name, *QUICKLY, "--report", "r.html", "-q")
    script = 'tvis() { test -f "$2"; }; ' + Page("r.html").texts["code"][0]
    assert subprocess.run(["bash", "-c", script], check=False).returncode == 0


def test_two_hundred_grainy_photographs_would_stay_under_30_mb(tvis, monkeypatch):
    monkeypatch.setattr("tvis_cli.cli.restore.allowance_for", lambda _: allowance_for(200))
    for number in range(2):
        save(f"in/{number}.bmp", degraded(np.tile(coffee(300), (2, 3, 1)), "none", 0.05)[0])
    tvis(
        "restore", "in", "-o", "out", *UNCHANGED, *KNOWN_NOISE, "--report", "r.html", "--jobs", "1"
    )
    assert len(Page("r.html").pictures("After")) >= 4  # still a glimpse, and the whole
    assert 100 * Path("r.html").stat().st_size < 30e6


def test_a_rerun_lists_what_it_skipped_and_one_with_nothing_to_do_keeps_the_report(batch):
    batch()
    Path("in/c.png").unlink()
    first = Path("r.html").read_bytes()
    batch("--update")
    assert Path("r.html").read_bytes() == first
    save("in/d.png", OBSERVED)
    batch("--update")
    assert Page("r.html").texts["span"][:2] == ["1 restored", "2 skipped"]


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        (("--report", "other.png"), 2, "end its name in .html"),
        (("--report", "r.html", "--log", "r.html"), 2, "two outputs have this name"),
        (("--report", "-", "--json"), 2, "both want standard output"),
        (("--report", "a.png/r.html"), 1, "a.png/r.html"),
    ],
)
def test_a_bad_place_for_it_is_refused_before_any_work(tvis, blurred, options, status, words):
    tvis("restore", blurred, *QUICKLY, *options, ok=False).assert_one_line(status, words)
    assert os.listdir() == ["a.png"]


@pytest.mark.skipif(not CHROMIUM, reason="install Chromium to try the report in a browser")
def test_in_a_browser_it_asks_for_nothing_fits_a_phone_and_its_slider_moves(batch, tvis):
    from playwright.sync_api import sync_playwright

    batch()
    tvis("restore", f"in/b {HOSTILE}.png", *QUICKLY, "--report", "one.html")
    with sync_playwright() as playwright:
        browser, papers = playwright.chromium.launch(executable_path=CHROMIUM), []
        for name, scheme in (("one.html", "light"), ("r.html", "dark")):
            page, events = browser.new_page(viewport={"width": 360, "height": 700}), []
            for event in ("console", "pageerror", "dialog", "request"):
                page.on(event, lambda heard, events=events: events.append(heard))
            page.emulate_media(color_scheme=scheme)
            page.goto(address := Path(name).resolve().as_uri())
            page.keyboard.press("Tab")
            if name == "r.html":
                page.keyboard.press("Enter")
                page.keyboard.press("Tab")
            slider, looks = page.locator(".comparison").first, []
            for key in ("Home", "End"):
                page.keyboard.press(key)
                looks.append(np.array(Image.open(io.BytesIO(slider.screenshot())), float))
            assert np.abs(looks[0] - looks[1])[30:-10, 20:-20].max() > 10
            slider.click(position={"x": slider.bounding_box()["width"] / 4, "y": 40})
            assert slider.locator("input").input_value() in ("24", "25", "26")
            assert page.evaluate("document.documentElement.scrollWidth") == 360
            assert page.evaluate("[...document.images].every(one => one.naturalWidth)")
            assert [getattr(event, "url", event) for event in events] == [address]
            papers.append(page.evaluate("getComputedStyle(document.body).backgroundColor"))
    assert papers[0] != papers[1]

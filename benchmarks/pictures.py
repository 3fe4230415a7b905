"""Redraw the pictures in docs/pictures, from our own samples only."""

import shutil
import subprocess

from benchmarks.common import (
    OUT,
    ROOT,
    SAMPLES,
    TVIS,
    as_asked,
    as_bytes,
    degraded,
    night_scene,
    read,
    run,
)
from benchmarks.paper import save_sheet
from tvis_cli import restore
from tvis_cli.reports.sheet import Panel

FOLDER = ROOT / "docs/pictures"
CUP = (slice(20, 320), slice(150, 450))


def texture() -> None:
    scene = read(SAMPLES / "camera.png")[50:330, 130:410]
    shaken = as_bytes(degraded(scene, "motion:11,40", 0.012)[0])
    panels = [Panel(shaken, "input")] + [
        Panel(as_bytes(restore(shaken, "motion:11,40", refine=r).image / 255), f"--refine {r}")
        for r in ("none", "fast")
    ]
    enlarged = [
        p._replace(pixels=p.pixels[30:230, 30:230].repeat(2, 0).repeat(2, 1)) for p in panels
    ]
    save_sheet(FOLDER / "refine.jpg", enlarged, 3)


def report() -> None:
    """A screenshot, for which Chromium must be installed."""
    from playwright.sync_api import sync_playwright

    command = ("restore", "sample_images/coffee_shaken.jpg", "-o", "out/")
    subprocess.run([*TVIS, *command, "--report", "out/photo.html"], cwd=ROOT, check=True)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 860, "height": 820})
        page.goto((OUT / "photo.html").as_uri())
        page.screenshot(path=FOLDER / "report.jpg", quality=88)


def main() -> None:
    report()
    texture()
    stars = ("--blur", "stars", "--prior", "hessian", "--noise", "poisson")
    pair = ("-o", OUT / "stars.tif", "--side-by-side", FOLDER / "stars.png")
    run(*TVIS, "restore", SAMPLES / "star_field.tif", *stars, *pair)
    pair = ("-o", OUT / "cell.tif", "--side-by-side", FOLDER / "stack.png")
    run(*TVIS, "restore", SAMPLES / "cell_stack.tif", "--blur", "widefield:1.4,520", *pair)
    coffee = as_bytes(degraded(read(SAMPLES / "coffee.png"), "disk:4", 0.005)[0])
    lam = restore(coffee, "disk:4", channel_axis=2, tol=0, max_iter=1).lam
    variants = {
        "right: disk:4, automatic lambda": ("disk:4", "auto"),
        "lambda 30 times too small": ("disk:4", lam / 30),
        "lambda 30 times too large": ("disk:4", lam * 30),
        "blur too small: disk:2.5": ("disk:2.5", "auto"),
        "blur too large: disk:5.5": ("disk:5.5", "auto"),
    }
    panels = [Panel(coffee[CUP], "input")] + [
        Panel(as_bytes(restore(coffee, blur, lam=weight, channel_axis=2).image[CUP] / 255), label)
        for label, (blur, weight) in variants.items()
    ]
    save_sheet(FOLDER / "mistakes.jpg", panels, 3)

    night = as_bytes(degraded(night_scene(), "disk:5", 0.004)[0])
    panels = [Panel(night, "input")] + [
        Panel(as_bytes(as_asked(night, "disk:5", flag).image / 255), label)
        for label, flag in (("without", False), ("--clipped", True))
    ]
    save_sheet(FOLDER / "clipped.jpg", panels, 3)

    sweep = ("--vary", "size", "--values", "2,3,5,6", "--crop", "60,20,240,200")
    run(*TVIS, "sweep", SAMPLES / "camera_defocused.png", *sweep, "-o", FOLDER / "sweep.jpg")
    # `make reproduce` draws these, and none of them holds an image from the public data.
    for drawn in ("speedups.png", "paper/diagrams.png", "paper/shepp-logan_swis.png"):
        if (OUT / drawn).exists():
            shutil.copy(OUT / drawn, FOLDER)


if __name__ == "__main__":
    main()

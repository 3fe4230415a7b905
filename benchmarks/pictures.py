"""Redraw the pictures in docs/pictures, from our own samples only."""

import shutil

import imageio.v3 as iio

from benchmarks.common import OUT, ROOT, SAMPLES, TVIS, as_bytes, degraded, night_scene, read, run
from benchmarks.paper import save_sheet
from tvis_cli import restore
from tvis_cli.reports.sheet import Panel

FOLDER = ROOT / "docs/pictures"
CUP = (slice(20, 320), slice(150, 450))


def main() -> None:
    coffee = as_bytes(degraded(read(SAMPLES / "coffee.png"), "disk:4", 0.005)[0])
    chart = as_bytes(
        degraded(read(SAMPLES / "text_chart.png"), "motion:19,25", 0.01, wrap=True)[0]
    )[:300, :400]
    clock = iio.imread(SAMPLES / "clock_motion.png")
    results = [restore(image, "auto") for image in (chart, clock)]
    panels = [Panel(chart, "before: a simulated shake"), Panel(clock, "before: a real one")]
    panels += [
        Panel(as_bytes(r.image / 255), f"after --blur auto, which found {r.blur}") for r in results
    ]
    save_sheet(FOLDER / "before_after.jpg", [panels[i] for i in (0, 2, 1, 3)], 2)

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
        Panel(as_bytes(restore(night, "disk:5", clipped=flag).image / 255), label)
        for label, flag in (("default", False), ("--clipped", True))
    ]
    save_sheet(FOLDER / "clipped.jpg", panels, 3)

    sweep = ("--vary", "size", "--values", "28,32,40,44", "--crop", "90,50,240,200")
    run(*TVIS, "sweep", SAMPLES / "clock_motion.png", *sweep, "-o", FOLDER / "sweep.jpg")
    # `make reproduce` draws these, and none of them holds an image from the public data.
    for drawn in ("speedups.png", "paper/diagrams.png", "paper/shepp-logan_swis.png"):
        if (OUT / drawn).exists():
            shutil.copy(OUT / drawn, FOLDER)


if __name__ == "__main__":
    main()

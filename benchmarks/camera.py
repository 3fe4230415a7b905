"""Pictures from cameras: restoring through the curve, and real noise."""

from collections.abc import Iterator

import numpy as np

from benchmarks.captures import photograph
from benchmarks.common import DATA, as_bytes, grey, middle, photographs, psnr, read, table
from benchmarks.shake import aligned_psnr
from tvis_cli import restore

Rows = Iterator[tuple[object, ...]]


def _through_curve() -> Rows:
    scenes = [middle(grey(image), 448) for image in photographs("grey") + photographs("colour")]
    for at_night in (False, True):
        random, scores, curves = np.random.default_rng(7 + at_night), [], 0
        for scene in scenes[-8:]:
            observed, truth, kernel = photograph(scene, random, random.uniform(14, 30), at_night)
            given = restore(observed, kernel)
            curves += given.plan["parts"][0]["decisions"]["curve"]["value"] != "none"
            results = (
                restore(observed, kernel, curve="none"),
                given,
                restore(observed, kernel, refine="fast"),
                restore(observed, "auto", refine="none"),
            )
            scores.append([aligned_psnr(x, truth) for x in (observed, *(r.image for r in results))])
        yield "Night" if at_night else "Day", f"{curves} of {len(scores)}", *np.mean(scores, axis=0)


def _real_noise() -> Rows:
    scores = []
    for path in sorted(DATA.glob("noisy/*_real.JPG")) if DATA else ():
        observed, truth = read(path), read(path.with_name(path.name.replace("_real", "_mean")))
        results = (
            restore(as_bytes(observed), "none", channel_axis=2, refine=refine).image / 255
            for refine in ("none", "fast")
        )
        scores.append([psnr(image, truth) for image in (observed, *results)])
    if scores:
        yield len(scores), *np.mean(scores, axis=0)


def main() -> None:
    header = ("Captures", "Given a curve", "Input", "--curve none", "Default", "Refined", "Auto")
    table("Through a camera, aligned PSNR", header, _through_curve())
    table("Real noise, PSNR", ("Crops", "Input", "Default", "Refined"), _real_noise())


if __name__ == "__main__":
    main()

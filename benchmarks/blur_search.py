"""How often `--blur auto` finds the family, and what it loses against the true kernel."""

from typing import NamedTuple

import numpy as np

from benchmarks.common import degraded, grey, middle, photographs, psnr, table, through_jpeg
from tvis_cli import restore

FAMILIES = ("gaussian", "disk", "motion")
CASES = 90


class Case(NamedTuple):
    loss: float
    blur: str
    conditions: str
    found: str

    @property
    def is_right(self) -> bool:
        return self.found.split(":")[0] == self.blur.split(":")[0]


def cases() -> list[Case]:
    images = [middle(grey(image), 420) for image in photographs("grey") + photographs("colour")]
    random, found = np.random.default_rng(2026), []
    for index in range(CASES):
        blur = (
            f"gaussian:{random.uniform(1, 3):.2f}",
            f"disk:{random.uniform(2, 10):.2f}",
            f"motion:{random.uniform(7, 35):.1f},{random.uniform(0, 180):.0f}",
        )[index % 3]
        sigma, as_jpeg = random.choice([0.002, 0.005, 0.01]), random.random() < 1 / 3
        observed, truth = degraded(images[index // 3 % len(images)], blur, sigma, index)
        observed = through_jpeg(observed, 90) if as_jpeg else observed
        blind, told = restore(observed, "auto", refine="none"), restore(observed, blur)
        conditions = f"sigma {sigma:g}" + ", JPEG" * as_jpeg
        found.append(
            Case(
                psnr(told.image, truth) - psnr(blind.image, truth),
                blur,
                conditions,
                str(blind.blur),
            )
        )
    return found


def main() -> None:
    everything = cases()
    groups = {
        family: [case for case in everything if case.blur.startswith(family)] for family in FAMILIES
    }
    table(
        "Finding the blur",
        ("Family", "Right", "Median loss, dB", "Mean loss, dB"),
        (
            (
                name,
                f"{sum(c.is_right for c in group)} of {len(group)}",
                np.median([c.loss for c in group]),
                np.mean([c.loss for c in group]),
            )
            for name, group in (groups | {"all": everything}).items()
        ),
    )
    table(
        "The worst cases",
        ("Loss, dB", "Blur", "Conditions", "Found"),
        sorted(everything, reverse=True)[:5],
    )


if __name__ == "__main__":
    main()

"""What belongs to one picture alone, and is found anew in each that a plan is applied to."""

from dataclasses import dataclass, replace

from tvis_cli.model.arrays import Array, Window, part_of
from tvis_cli.model.sky import Sky
from tvis_cli.notice import Notice

HOT_PIXELS = "hot pixels"


@dataclass(frozen=True, kw_only=True, eq=False)
class Survey:
    # True where it is not picture. That stays out of every estimate and fit, and comes back as is.
    margins: Array | None = None
    margin_kinds: tuple[str, ...] = ()
    spikes: Array | None = None  # a volume's hot pixels and cosmic rays, which are filled in
    lowest: float  # of the stored values outside the margins
    highest: float
    skies: tuple[Sky, ...] = ()  # of each plane, where they are its floor
    darkness: tuple[float, ...] = ()  # the floor of each channel of a volume
    peak: float | None = None  # the brightest value on the scale of lambda, for windows to share
    is_foreign: bool = False  # whether the plan was made on another picture
    warnings: tuple[Notice, ...] = ()  # of its faults, or where the plan does not suit it

    def cropped(self, window: Window) -> "Survey":
        skies = tuple(sky.cropped(window) for sky in self.skies)
        margins, spikes = part_of(self.margins, window), part_of(self.spikes, window)
        return replace(self, margins=margins, spikes=spikes, skies=skies)

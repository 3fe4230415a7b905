"""Everything that is decided about a restoration, and why.

A `DraftPlan` starts with only what the user gave. `pipeline.decide` fills in what is empty, and
returns a `Plan`, which is always complete.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from tvis_cli.model.arrays import Array, Shape
from tvis_cli.model.blur import Blur
from tvis_cli.model.camera import Camera
from tvis_cli.model.observation import Observation
from tvis_cli.model.planes import Planes, Survey
from tvis_cli.model.region import Region
from tvis_cli.settings import MEASURED, Voxel

PATCH = 6  # the side of the second stage's patches

Source = Literal["given", "file", "measured", "bound", "retry"]


class Reason(NamedTuple):
    source: Source
    text: str


GIVEN = Reason("given", "as asked")
DEFAULT = Reason("given", "the default")


@dataclass(frozen=True, kw_only=True)
class Solver:
    method: str
    accelerate: str | None
    wavelet: str | None
    tol: float
    is_tol_auto: bool  # no tolerance was given, so `Treatment.stop_early` may loosen it
    max_iter: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Strength:
    """How hard the second stage smooths a plane. It is the same in every tile."""

    noise: float  # the deviation of all that the model leaves unexplained
    damping: float  # what the last round's filter adds to the blur's squared gain
    model_error: float  # 0 where the model fits, and 1 where its errors outweigh the noise
    # Where noise depends on brightness: levels, and the variance at each over the usual one.
    noise_level_function: tuple[Array, Array] | None = None
    colour: Array | None = None  # where noise is not white: the same, for each cosine of a patch


class Tiling(NamedTuple):
    down: int = 1
    across: int = 1
    overlap: int = 0  # pixels that a tile reads beyond its core
    deep: int = 1
    depth_overlap: int = 0  # in planes

    @property
    def tile_count(self) -> int:
        return self.down * self.across * self.deep

    @property
    def by_axis(self) -> tuple[tuple[int, int], ...]:
        """The count and the overlap, for planes, rows and columns."""
        return (
            (self.deep, self.depth_overlap),
            (self.down, self.overlap),
            (self.across, self.overlap),
        )


class Treatment(NamedTuple):
    """The choices that no option makes. Each is None where it does not apply."""

    stray_light: bool | None = None  # fit the haze that a widefield PSF does not account for
    stop_early: str | None = None  # always, unless drawing, or never: see pipeline/stopping.py
    calm_fringes: bool | None = None  # which channels get from being solved apart
    keep_flux: bool | None = None  # give back the photons that the prior took
    widest_hole: int | None = None  # in pixels: a wider region of NaN is not filled in
    widest_burnt_star: float | None = None  # likewise: a wider plateau keeps its shape


class Place(NamedTuple):
    """Where the part that a plan is for starts in its file, counted from 0."""

    page: int  # its first
    channel: int  # likewise


class Fingerprint(NamedTuple):
    """Of the picture that a plan was made on: enough to know it again, or an unlike one."""

    shape: Shape  # with the channels last
    unit: float  # the stored value of 1 in lambda
    voxel: Voxel | None  # as its file has it
    checksum: int
    contrast: float
    # Rms levels at the frequencies that the blur leaves least of: in its quietest patches, in all,
    # and the most that the scene could have there.
    noise: float
    detail: float
    possible_detail: float


@dataclass(frozen=True, kw_only=True, eq=False)
class DraftPlan:
    subject: str | None = None  # None if a blur was named, and nothing says what the picture is
    blur: Blur
    camera: Camera
    is_uniform: bool = False  # a blur that is still to be found must not vary over the frame
    is_judged: bool = False  # its blur and lambda were tried on crops of this very picture
    voxel: Voxel | None
    depth_scale: float | None = None  # a volume's pixel size over its plane spacing
    # In micrometres. A widefield result is as bright as if the PSF's light over this depth were 1.
    reference_depth: float | None = None
    margins: str
    mask: Array | None  # True where a pixel is to be ignored and filled in
    region: Region | None = None  # all else in the plan is decided on its window alone
    strength: float = 1.0  # the share of the change that is kept
    channels: str  # opponent or separate; auto until the picture is seen
    nonnegative: bool
    boundary: str
    prior: str
    directions: float
    lam_rule: str  # auto and map choose the lambdas, and auto lets them be revised; or fixed
    lams: tuple[float, ...]  # one a plane; in a draft, none or one for all
    map_lams: tuple[float | None, ...] = ()  # what the paper's rule gives
    backoffs: int = 0  # how often the lambdas had to be raised
    signals: tuple[float, ...] = ()  # mean light above the sky, from which a prior's weights count
    keeps_holes: bool = False  # with no blur and a lambda of 0, NaN pixels are not filled in
    skips_if_clean: bool = False  # with no blur, a lambda too small to show becomes 0
    refine: str
    strengths: tuple[Strength | None, ...] = ()
    solver: Solver
    treatment: Treatment = Treatment()  # noqa: RUF009
    tiling: Tiling | None = None
    fingerprint: Fingerprint | None = None
    survey: Survey | None = None
    reasons: Mapping[str, Reason] = field(default_factory=dict)  # by the decision's name

    @property
    def kernel(self) -> Array:
        return self.blur.taps

    @property
    def only_converts(self) -> bool:
        is_unblurred = self.blur.is_known and self.kernel.size == 1
        return self.keeps_holes and is_unblurred and not any(self.lams)

    @property
    def changes_pixels(self) -> bool:
        has_work = not self.only_converts or self.mask is not None or self.nonnegative
        return has_work and self.strength > 0

    @property
    def is_for_measuring(self) -> bool:
        return self.subject in MEASURED

    @property
    def is_plain(self) -> bool:
        """Least squares under TV with no floor, which alone can be solved in mixed colours."""
        return self.camera.is_gaussian and not self.nonnegative and self.prior == "tv"

    @property
    def has_alike_colours(self) -> bool:
        """Whether channels that a curve keeps apart share their kernel, and so much of the work."""
        return bool(self.camera.curve) and self.blur.colours is None

    def because(self, source: Source, text: str, *names: str) -> Self:
        reasons = dict.fromkeys(names, Reason(source, text))
        return replace(self, reasons={**self.reasons, **reasons})

    def reopened(self, **changes: Any) -> "DraftPlan":
        """A draft, in which `changes` may empty what is to be decided again."""
        return DraftPlan(**vars(self) | changes)

    def planes_of(self, observation: Observation) -> Planes:
        assert self.survey, "the picture has not been surveyed"
        return Planes(
            observation=observation,
            survey=self.survey,
            camera=self.camera,
            is_opponent=self.channels == "opponent",
            mask=None if self.mask is None else np.broadcast_to(self.mask, observation.shape),
        )

    @property
    def has_directions(self) -> bool:
        is_isotropic = self.prior == "hessian" or self.blur.is_3d or self.solver.method == "mld"
        return not is_isotropic and self.solver.method != "swis"


@dataclass(frozen=True, kw_only=True, eq=False)
class Plan(DraftPlan):
    """A draft that leaves nothing open. Only this kind can be applied or saved."""

    tiling: Tiling
    fingerprint: Fingerprint

    def __post_init__(self) -> None:
        camera = self.camera
        assert self.blur.is_known
        assert self.tiling
        assert len(self.lams) == len(camera.planes) == self.fingerprint.shape[-1]
        assert "auto" not in (self.channels, camera.noise, camera.curve_name)

    def for_other_pictures(self) -> "Plan":
        """No longer open to revision, and without what was found in this picture alone."""
        return replace(self, lam_rule="fixed", is_judged=False, survey=None)

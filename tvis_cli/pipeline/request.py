"""What the user asked for, and the draft of a plan that follows for each part of a picture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from tvis_cli.errors import InputError, Notice, SettingsError
from tvis_cli.model.arrays import Array
from tvis_cli.model.blur import Blur
from tvis_cli.model.frame import require_solvable
from tvis_cli.model.plan import GIVEN, DraftPlan, Place
from tvis_cli.model.region import Region
from tvis_cli.model.spec import ANY_BLUR, NO_BLUR
from tvis_cli.pipeline.drafting import drafted, left_alone, overruled
from tvis_cli.pipeline.options import Options
from tvis_cli.pipeline.subject import Subject
from tvis_cli.settings import MAP, SUBJECTS


class Layout(NamedTuple):
    """The parts of a picture that get a plan each."""

    places: Sequence[Place]
    widths: Sequence[int]  # how many channels each has
    channel_count: int  # of the picture. The pages of a document have the same channels


@dataclass(frozen=True, kw_only=True)
class Request:
    blurs: tuple[Blur, ...]  # one, or one for each channel; none leaves it to a plan or to tvis
    options: Options
    mask: Array | None = None
    region: Region | None = None
    saved: tuple[tuple[Place, DraftPlan], ...] = ()
    subject: Subject | None = None  # if tvis has chosen the blur, and some of the options

    def __post_init__(self) -> None:
        """Checks all that does not depend on a picture, so that a mistake is said once."""
        if self.is_open:
            self.options.check(is_3d=None)
            return
        if len({blur.is_3d for blur in self._every_blur if not blur.is_none}) > 1:
            raise SettingsError("the blurs are partly 2-D and partly 3-D; give all of one kind")
        for blur in self.blurs or (None,):
            for saved in [plan for _, plan in self.saved] or (None,):
                draft = self._draft(self.options, blur, saved)
                if draft.blur.is_known:
                    require_solvable(draft.blur.kernel, draft.boundary)

    @property
    def is_open(self) -> bool:
        """Whether its blur and options wait for each picture's subject to be recognised."""
        is_automatic = [blur.spec for blur in self.blurs] in ([], [ANY_BLUR])
        return is_automatic and not (self.saved or self.subject)

    def for_subject(self, subject: Subject) -> "Request":
        if subject.name == MAP:
            copying = Options(lam=0.0)
            return Request(blurs=(Blur.described(NO_BLUR),), options=copying, subject=subject)
        subject = subject.beside(self.options, self.mask is not None)
        blurs = tuple(map(Blur.described, subject.blurs))
        return replace(self, blurs=blurs, options=subject.applied_to(self.options), subject=subject)

    @property
    def subject_name(self) -> str | None:
        """As it was recognised, given or saved."""
        saved = self.saved[0][1].subject if self.saved else None
        return self.subject.name if self.subject else SUBJECTS.get(self.options.subject, saved)

    @property
    def _every_blur(self) -> list[Blur]:
        return [*self.blurs, *(plan.blur for _, plan in self.saved)]

    @property
    def is_3d(self) -> bool:
        return any(blur.is_3d for blur in self._every_blur)

    @property
    def first_draft(self) -> DraftPlan:
        blur, saved = next(iter(self.blurs), None), self.saved[0][1] if self.saved else None
        return self._draft(self.options, blur, saved)

    def _draft(self, options: Options, blur: Blur | None, saved: DraftPlan | None) -> DraftPlan:
        draft = self._draft_of_whole(options, blur, saved)
        if self.region:
            draft = replace(draft, region=self.region).because(*GIVEN, "region")
        if draft.region and (draft.blur.is_3d or (blur and blur.varies and not options.uniform)):
            raise SettingsError("--region does not apply to a 3-D blur or a grid; crop the input")
        return draft

    def _draft_of_whole(
        self, options: Options, blur: Blur | None, saved: DraftPlan | None
    ) -> DraftPlan:
        if blur and blur.is_none and self.is_3d:
            return left_alone(blur)
        if saved:
            return overruled(saved, options, blur, self.mask)
        assert blur
        draft = drafted(options, blur, self.mask)
        if not (subject := self.subject):
            return draft
        draft = replace(draft, subject=subject.name, skips_if_clean=subject.skips_if_clean)
        draft = draft.because(*subject.reason, "subject")
        return draft.because(
            subject.reason.source, f"it suits a {subject.name}", *dict(subject.options)
        )

    def for_channels(self, count: int) -> tuple["Request", list[Notice]]:
        """The request with blurs that suit so many channels, and any warning."""
        if len(self.blurs) in (0, 1, count):
            return self, []
        unsuited = f"{len(self.blurs)} blurs do not suit {count} channel(s)"
        if self.is_3d:
            raise SettingsError(f"{unsuited}; give one, or one for each")
        warning = Notice(
            "blur-count", f"{unsuited}, so the last serves all; give one, or one for each"
        )
        return replace(self, blurs=self.blurs[-1:]), [warning]

    @property
    def splits_channels(self) -> bool:
        """Whether the channels of a page are restored apart."""
        pages = [place.page for place, _ in self.saved]
        return self.is_3d or len(self.blurs) > 1 or len(set(pages)) < len(pages)

    def _saved_for(self, layout: Layout) -> Sequence[DraftPlan | None]:
        """A saved plan for each part. The plans of a single page serve every page."""
        count, saved = len(layout.places), [plan for _, plan in self.saved]
        if not saved:
            return [None] * count
        is_one_page = len({place.page for place, _ in self.saved}) == 1
        if len(saved) == count or (is_one_page and len(saved) in (1, layout.channel_count)):
            return (saved * math.ceil(count / len(saved)))[:count]
        raise InputError(
            f"the plan is for {len(saved)} pages or channels, but this file has {count}; "
            "save a plan from a file like it"
        )

    def drafts(self, layout: Layout) -> list[DraftPlan]:
        given, total = self.options.given_lambdas, sum(layout.widths)
        drafts, planes_before = [], 0
        for place, width, saved in zip(
            layout.places, layout.widths, self._saved_for(layout), strict=True
        ):
            options = self.options
            if len(given) == total:  # as a JSON record lists them
                options = options.updated(lam=given[planes_before : planes_before + width])
            elif len(given) == layout.channel_count:
                options = options.updated(lam=given[place.channel : place.channel + width])
            blur = self.blurs[place.channel % len(self.blurs)] if self.blurs else None
            # What is said of a given blur is said once, not for each picture.
            drafts.append(self._draft(options, blur and replace(blur, warnings=()), saved))
            planes_before += width
        return drafts

"""What kind of picture a file holds, and the options that suit it under --blur auto."""

from dataclasses import dataclass, replace

from tvis_cli.errors import SettingsError
from tvis_cli.model.plan import Reason
from tvis_cli.model.spec import ANY_BLUR, BlurSpec
from tvis_cli.pipeline.options import Options
from tvis_cli.settings import STACK

_ASKING_FOR_CHANGE = {"lam", "noise_sigma", "noise", "gain", "offset", "nonnegative", "refine"}


@dataclass(frozen=True, kw_only=True)
class Subject:
    name: str
    reason: Reason
    blurs: tuple[BlurSpec, ...] = (ANY_BLUR,)  # one, or one for each channel
    options: tuple[tuple[str, str], ...] = ()  # fields of `Options`, with their values
    skips_if_clean: bool = False  # a picture with no blur and next to no noise stays as it is

    def beside(self, given: Options, has_mask: bool) -> "Subject":
        """Without what the user gave or ruled out.

        A given lambda asks for the paper's objective, and has its meaning only there.
        """
        wanted = dict(self.options if given.lam == "auto" else ())
        if (given.gain, given.offset) != (None, None) and self.name != STACK:
            wanted = {"noise": "poisson"} | {n: v for n, v in wanted.items() if n != "noise"}
        kept: dict[str, str] = {}
        for name, value in wanted.items():
            if name not in given.given and _agree(given, kept | {name: value}):
                kept[name] = value
        asks_for_change = has_mask or bool(given.given.keys() & _ASKING_FOR_CHANGE)
        skips_if_clean = self.skips_if_clean and not asks_for_change
        return replace(self, options=tuple(kept.items()), skips_if_clean=skips_if_clean)

    def applied_to(self, given: Options) -> Options:
        return given.updated(**dict(self.options))


def _agree(given: Options, options: dict[str, str]) -> bool:
    try:
        given.updated(**options).check(is_3d=False)
    except SettingsError:
        return False
    return True

"""Fill the template in. Jinja escapes all that it is given, but for our own style and script."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import Any, BinaryIO

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from tvis_cli import __version__
from tvis_cli.reports.exhibit import Exhibit, Still
from tvis_cli.reports.page.plots import plots_of
from tvis_cli.reports.words import value_in_words

# In the order of the table.
FAILED, WARNED, RESTORED, UNCHANGED, SKIPPED = STATES = (
    "failed",
    "warned",
    "restored",
    "unchanged",
    "skipped",
)
_SMALLEST_SHOWN = {"overview": 480, "crop": 200, "kernel": 96}  # smaller pictures are enlarged


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One input."""

    input: str
    state: str
    summary: str
    command: str
    figures: str = ""
    warnings: Sequence[str] = ()
    parts: Sequence[dict[str, Any]] = ()  # of the JSON record, each with its decisions
    exhibit: Exhibit | None = None


def _address(still: Still) -> str:
    return f"data:{still.media_type};base64,{base64.b64encode(still.data).decode()}"


def _zoom(still: Still, role: str) -> int:
    return -(-_SMALLEST_SHOWN[role] // max(still.width, still.height))


def _own_text(name: str) -> dict[str, str]:
    """The digest lets the page forbid any other style or script."""
    text = resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
    return {"text": Markup(text), "digest": digest}


def write_report(stream: BinaryIO, entries: Sequence[Entry]) -> None:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "address": _address,
        "zoom": _zoom,
        "plots": plots_of,
        "in_words": value_in_words,
    }
    states = [entry.state for entry in entries]
    pieces = environment.get_template("report.html").generate(
        entries=sorted(entries, key=lambda entry: (STATES.index(entry.state), entry.input)),
        counts={state: states.count(state) for state in STATES if state in states},
        style=_own_text("report.css"),
        script=_own_text("report.js"),
        version=__version__,
    )
    for piece in pieces:
        stream.write(piece.encode(errors="backslashreplace"))  # a name need not be Unicode

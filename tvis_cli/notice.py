"""A warning for the user."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    code: str  # short and stable, for programs. docs/warnings.md lists each
    message: str

"""Faults and warnings for the user. Each message is one line: the cause, then the remedy."""

import logging
import sys
import warnings
from dataclasses import dataclass
from typing import Self


class TvisError(Exception):
    """Base of every error that tvis raises on purpose."""

    exit_code = 1
    file: str | None = None  # the file that the message already names

    @classmethod
    def about(cls, file: str, complaint: object) -> Self:
        error = cls(f"{file}: {complaint}")
        error.file = file
        return error


class InputError(TvisError, ValueError):
    """An image, kernel or mask cannot be used."""


class OutputError(TvisError, OSError):
    """A result cannot be written."""


class SettingsError(TvisError, ValueError):
    """A setting is malformed, or two settings contradict each other."""

    exit_code = 2


class UnsupportedError(Exception):
    """A sound file that uses a feature we do not handle. Whoever knows its name passes this on."""


class MissingExtraError(TvisError, ImportError):
    """An optional dependency is not installed."""

    def __init__(self, purpose: str, extra: str) -> None:
        super().__init__(
            f"{purpose} needs the '{extra}' extra; install it with: pip install 'tvis-cli[{extra}]'"
            f" (in a checkout: pip install '.[{extra}]')"
        )


def first_line(error: BaseException) -> str:
    """A library's complaint, cut down to fit inside one of our messages."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    lines = str(error).strip().splitlines()
    return lines[0][:160].rstrip(".") if lines else type(error).__name__


def silence_libraries() -> None:
    """In our own processes, what a library would log we say in one line or not at all."""
    logging.getLogger().addHandler(logging.NullHandler())
    if not sys.warnoptions:
        warnings.simplefilter("ignore")


@dataclass(frozen=True)
class Notice:
    """A warning."""

    code: str  # short and stable, for programs. docs/warnings.md lists each
    message: str

"""Turn whatever goes wrong with a file into one line: its name, the cause and a remedy."""

import errno
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from tvis_cli.errors import (
    InputError,
    MissingExtraError,
    OutputError,
    SettingsError,
    TvisError,
    UnsupportedError,
    first_line,
)
from tvis_cli.files.names import STREAM, display_name

_WRITING_REMEDIES = {
    errno.ENOSPC: "free some space or write elsewhere",
    errno.EDQUOT: "free some space or write elsewhere",
    errno.EFBIG: "raise the limit on file size or write elsewhere",
    errno.ENAMETOOLONG: "choose a shorter name",
}


@contextmanager
def _explaining(name: str, explain: Callable[[str, Exception], TvisError | None]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        names_its_file = isinstance(error, TvisError) and error.file is not None
        explained = None if names_its_file else explain(name, error)
        if explained is None:
            raise
        raise explained from error


def _reading_fault(name: str, error: Exception) -> TvisError | None:
    match error:
        case UnsupportedError() | MissingExtraError():
            complaint = str(error)
        case TvisError() | MemoryError():
            return None
        case FileNotFoundError():
            complaint = "no such file; check the path"
        case IsADirectoryError():
            complaint = "is a folder; name a file in it"
        case PermissionError():
            complaint = "permission denied; make the file readable"
        case OSError(errno=errno.ENOSPC | errno.EDQUOT | errno.EFBIG):
            complaint = (
                f"there is no room for a temporary copy of it ({first_line(error)}); "
                "free some space, or set TMPDIR to a larger disk"
            )
        case _:  # decoders fail in every way there is
            cause = first_line(error)
            complaint = f"the file is damaged or truncated ({cause}); copy or export it again"
    return InputError.about(name, complaint)


def _working_fault(name: str, error: Exception) -> TvisError | None:
    match error:
        case InputError() | SettingsError():
            return type(error).about(name, error)
        case MemoryError():
            return InputError.about(name, "memory ran out; set a lower --max-memory")
    return None


def _writing_fault(name: str, error: Exception) -> TvisError | None:
    match error:
        case UnsupportedError() | MissingExtraError():
            return OutputError.about(name, error)
        case TvisError() | BrokenPipeError():
            return None
        case OSError():
            remedy = _WRITING_REMEDIES.get(error.errno or 0, "choose a place that you can write to")
            return OutputError.about(name, f"cannot be written ({first_line(error)}); {remedy}")
    return None


@contextmanager
def while_reading(name: str) -> Iterator[None]:
    with _explaining(name, _reading_fault), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def while_working_on(path: str) -> AbstractContextManager[None]:
    """The pipeline knows nothing of files, so its complaints get the name here."""
    return _explaining(display_name(path), _working_fault)


def while_writing(path: str) -> AbstractContextManager[None]:
    return _explaining("standard output" if path == STREAM else path, _writing_fault)

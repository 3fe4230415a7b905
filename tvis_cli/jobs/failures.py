"""Whatever goes wrong with a file, as one line that can travel between processes."""

from tvis_cli.errors import TvisError, first_line
from tvis_cli.files.names import display_name


def failure_of(path: str, error: Exception) -> TvisError:
    if isinstance(error, TvisError):
        failure = TvisError(str(error))
        failure.file, failure.exit_code = error.file, error.exit_code
        return failure
    cause = f"{type(error).__name__}: {first_line(error)}"
    remedy = "try another output format, and please report it with the file"
    return TvisError.about(display_name(path), f"unexpected fault ({cause}); {remedy}")

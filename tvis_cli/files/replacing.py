"""Which files a log, a plan, a sheet or a kernel must not replace."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from tvis_cli.errors import TvisError
from tvis_cli.files.names import format_of
from tvis_cli.files.own_marks import KERNEL, has_mark, is_sheet
from tvis_cli.files.reading import format_in, open_picture

_SUM_TOLERANCE = 1e-4


def _is_saved_kernel(path: Path) -> bool:
    """In floating point it sums to 1, or each of its cells does. In integers it has a mark."""
    with suppress(TvisError), open_picture(path) as picture:
        if picture.pages[0].storage.is_float:
            sums = np.array([page.load().sum(dtype=float) for page in picture.pages])
            return bool(min(abs(sums.sum() - 1), abs(sums - 1).max()) < _SUM_TOLERANCE)
    return has_mark(path, KERNEL)


def is_picture_to_keep(path: Path, for_kernel: bool) -> bool:
    """Any picture, by its name or its content, but an earlier output of the same kind."""
    with suppress(OSError, EOFError):
        if not (path.stat().st_size and (format_of(path) or format_in(path))):
            return False
    return not (_is_saved_kernel(path) if for_kernel else is_sheet(path))

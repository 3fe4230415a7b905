"""Signals, raised as an exception so that temporary files and workers are cleared away."""

import signal
import sys
import threading
import time
from typing import Any

_SIGNALS = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
_REMINDER_SECONDS = 0.1


class Stopped(BaseException):
    pass


def _is_clearing_up() -> bool:
    error = sys.exception()
    while error and not isinstance(error, Stopped):
        error = error.__context__
    return error is not None


class Stopping:
    """The compiler's callbacks swallow exceptions, so it is raised until it gets through."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self.is_over = False
        self._usual_hook, sys.unraisablehook = sys.unraisablehook, self._swallowed
        for number in _SIGNALS:
            if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # as by nohup
                signal.signal(number, self._stop)

    def _swallowed(self, report: Any) -> None:
        if self.signal is None:
            self._usual_hook(report)

    def _remind(self, number: int) -> None:
        while True:
            time.sleep(_REMINDER_SECONDS)
            if self.is_over:
                return
            signal.raise_signal(number)

    def _stop(self, number: int, _: object) -> None:
        if self.is_over:
            return
        if self.signal is None:
            self.signal = number
            threading.Thread(target=self._remind, args=(number,), daemon=True).start()
        if not _is_clearing_up():  # which a second signal must not cut short
            raise Stopped

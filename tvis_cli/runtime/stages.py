"""How far the work has come, for whoever shows that. Without a listener it costs little."""

import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

# Is told the names of the stages that are under way, outermost first, and the share that is done.
Listener = Callable[[tuple[str, ...], float], None]


class _Span(NamedTuple):
    listener: Listener
    names: tuple[str, ...]
    start: float
    width: float


_local = threading.local()


@contextmanager
def _within(span: _Span | None) -> Iterator[None]:
    outer, _local.span = getattr(_local, "span", None), span
    try:
        reached(0)
        yield
    finally:
        _local.span = outer


def listening(listener: Listener) -> AbstractContextManager[None]:
    return _within(_Span(listener, (), 0, 1))


def without_progress() -> AbstractContextManager[None]:
    return _within(None)


def stage(name: str, start: float, stop: float) -> AbstractContextManager[None]:
    """A part of the stage around it, between those shares of that. `name` may be empty."""
    span: _Span | None = getattr(_local, "span", None)
    if span is None:
        return _within(None)
    names = (*span.names, name) if name else span.names
    start, width = span.start + span.width * start, span.width * (stop - start)
    return _within(_Span(span.listener, names, start, width))


def one_of(noun: str, index: int, count: int) -> AbstractContextManager[None]:
    name = f"{noun} {index + 1} of {count}" if count > 1 else ""
    return stage(name, index / count, (index + 1) / count)


def reached(share: float) -> None:
    if span := getattr(_local, "span", None):
        span.listener(span.names, span.start + span.width * min(share, 1))


def announce(name: str, share: float) -> None:
    """A stage that lasts until the next."""
    with stage(name, share, share):
        pass

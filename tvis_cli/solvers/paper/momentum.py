"""Beck and Teboulle's FISTA momentum around any shrinkage step."""

import math
from collections.abc import Callable, Iterator

from tvis_cli.model.arrays import Array


def with_momentum(step: Callable[[Array], Array], start: Array) -> Iterator[Array]:
    previous, ahead, t = start, start, 1.0
    while True:
        current = step(ahead)
        next_t = (1 + math.sqrt(1 + 4 * t * t)) / 2
        ahead = current + (t - 1) / next_t * (current - previous)
        previous, t = current, next_t
        yield current


def without_momentum(step: Callable[[Array], Array], start: Array) -> Iterator[Array]:
    while True:
        start = step(start)
        yield start

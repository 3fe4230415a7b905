"""Algorithm 2's step, and the ways to speed it up. Each scheme yields its iterates for ever."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tvis_cli.model.arrays import Array
from tvis_cli.model.gradient import soft_threshold
from tvis_cli.solvers.paper.momentum import with_momentum, without_momentum
from tvis_cli.solvers.paper.tvis_operators import Operators

_ABOVE_BOUND = 1e-9
_REDUCTION, _MOST_REDUCTIONS = 0.5, 30
_LONGEST_STRIDE = 2.0**14
# TwIST's guess at the smallest eigenvalue of R / c.
_SMALLEST_EIGENVALUE = 1e-4


@dataclass(frozen=True, kw_only=True)
class Recursion:
    operators: Operators
    data: Array  # g, without its mean
    weights: Array | float  # lambda * d_L
    pull: Array  # b = A* g

    @property
    def c(self) -> float:
        return self.operators.bound + _ABOVE_BOUND

    def descent(self, field: Array) -> Array:
        return self.pull - self.operators.normal(field)

    def shrunk(self, field: Array, descent: Array, c: float) -> Array:
        return soft_threshold(field + descent / c, self.weights / c)

    def step(self, field: Array) -> Array:
        return self.operators.project(self.shrunk(field, self.descent(field), self.c))

    def objective(self, field: Array) -> float:
        residual = self.operators.forward(field) - self.data
        return float(0.5 * np.sum(residual**2) + np.sum(self.weights * np.abs(field)))


def _plain(iteration: Recursion, field: Array) -> Iterator[Array]:
    return without_momentum(iteration.step, field)


def _backtrack(iteration: Recursion, field: Array) -> Iterator[Array]:
    """Algorithm 3: lower c while c |r|^2 >= |A r|^2, and keep the last c that met that."""
    while True:
        descent, c = iteration.descent(field), iteration.c
        accepted = iteration.shrunk(field, descent, c)
        for _ in range(_MOST_REDUCTIONS):
            c *= _REDUCTION
            trial = iteration.shrunk(field, descent, c)
            move = trial - field
            if c * np.sum(move**2) < np.sum(iteration.operators.forward(move) ** 2):
                break
            accepted = trial
        field = iteration.operators.project(accepted)
        yield field


def _best_stride(iteration: Recursion, field: Array, move: Array) -> float:
    """Where the objective, convex along the line, stops falling. Never less than the plain step."""
    blurred_move = iteration.operators.forward(move)
    curvature = np.sum(blurred_move**2)
    tilt = np.sum((iteration.operators.forward(field) - iteration.data) * blurred_move)
    weighted = iteration.weights * move

    def falls(stride: float) -> bool:
        return bool(
            tilt + stride * curvature + np.sum(weighted * np.sign(field + stride * move)) < 0
        )

    low, high = 1.0, _LONGEST_STRIDE
    while high > 1.2 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if falls(middle) else (low, middle)
    return low


def _line_search(iteration: Recursion, field: Array) -> Iterator[Array]:
    while True:
        move = iteration.step(field) - field
        # In exact arithmetic this is a gradient already, but a long stride magnifies rounding.
        field = iteration.operators.project(field + _best_stride(iteration, field, move) * move)
        yield field


def _twist(iteration: Recursion, field: Array) -> Iterator[Array]:
    """Bioucas-Dias and Figueiredo's two-step shrinkage, in its monotone form."""
    root = math.sqrt(_SMALLEST_EIGENVALUE)
    alpha = 1 + ((1 - root) / (1 + root)) ** 2
    beta = 2 * alpha / (1 + _SMALLEST_EIGENVALUE)
    previous, objective = field, iteration.objective(field)
    while True:
        plain = iteration.step(field)
        following = (1 - alpha) * previous + (alpha - beta) * field + beta * plain
        reached = iteration.objective(following)
        if reached > objective:
            following, reached = plain, iteration.objective(plain)
        previous, field, objective = field, following, reached
        yield field


SCHEMES: dict[str, Callable[[Recursion, Array], Iterator[Array]]] = {
    "none": _plain,
    "precondition": _plain,  # which changes the operators instead
    "backtrack": _backtrack,
    "linesearch": _line_search,
    "twist": _twist,
    "fista": lambda iteration, field: with_momentum(iteration.step, field),
}

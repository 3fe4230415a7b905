"""The documented objectives, written out as matrices for CVXPY."""

import math

import cvxpy as cp
import numpy as np
from scipy import ndimage, signal, sparse


def matrix(operator, shape):
    basis = np.eye(math.prod(shape)).reshape(-1, *shape)
    return sparse.csr_array(np.array([operator(image).ravel() for image in basis]).T)


class Convex:
    def __init__(self, observed, kernel, lam, directions, boundary, misfit=None, weights=1.0):
        self.shape = observed.shape
        if boundary == "open":
            self.shape = tuple(np.add(observed.shape, kernel.shape) - 1)
            blur = matrix(lambda u: signal.convolve2d(u, kernel, "valid"), self.shape)
        else:
            mode = {"periodic": "wrap", "replicate": "reflect"}[boundary]
            blur = matrix(lambda u: ndimage.convolve(u, kernel, mode=mode), self.shape)
        before = [-1 if boundary == "periodic" else 0]
        self.u = cp.Variable(math.prod(self.shape))
        a, b = (
            matrix(lambda u, i=i: np.diff(u, axis=i, prepend=u.take(before, i)), self.shape)
            @ self.u
            for i in (0, 1)
        )
        a, b = (cp.multiply(np.ravel(weights), each) for each in (a, b))
        if directions == math.inf:
            tv = cp.sum(cp.norm(cp.vstack([a, b]), axis=0))
        else:
            turns = [
                (math.cos(t), math.sin(t)) for t in np.arange(directions) * np.pi / 2 / directions
            ]
            tv = sum(cp.norm1(a * c + b * s) + cp.norm1(b * c - a * s) for c, s in turns)
            tv /= np.sum(turns)
        self.blurred = blur @ self.u
        misfit = misfit or (lambda v, g: cp.sum_squares(v - g) / 2)
        self.objective = misfit(self.blurred, observed.ravel()) + lam * tv

    def minimum(self, *constraints):
        return cp.Problem(cp.Minimize(self.objective), list(constraints)).solve(cp.CLARABEL)

    def at(self, image):
        self.u.value = np.asarray(image, float).ravel()
        return self.objective.value

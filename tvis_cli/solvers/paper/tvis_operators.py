"""The operators of Michailovich's iteration, which works on the multidirectional gradient f."""

import numpy as np

from tvis_cli.model import gradient
from tvis_cli.model.arrays import Array
from tvis_cli.model.frame import Frame


def integration_filter(frame: Frame) -> Array:
    """W_i: one over the Laplacian's response W, which is negative, and 0 at zero frequency."""
    transform = frame.transform
    laplacian = -np.add.outer(transform.row_eigenvalues, transform.coefficient_eigenvalues)
    return np.divide(1, laplacian, out=np.zeros_like(laplacian), where=laplacian != 0)


class Operators:
    """`auxiliary` is the response of the preconditioning filter H_c, if there is one."""

    def __init__(self, frame: Frame, directions: int, auxiliary: Array | float = 1.0) -> None:
        self.frame, self.directions = frame, directions
        self._integration = integration_filter(frame)
        self._composed = self._integration * frame.response * auxiliary  # the paper's A
        largest_gain = np.abs(frame.response).max()
        # An upper bound on the norm of A A*, which the step 1 / c must stay under.
        self.bound = float(
            np.abs(self._integration * auxiliary**2).max() * largest_gain**2 / directions
        )

    def gradient(self, image: Array) -> Array:
        return gradient.multidirectional_gradient(image, self.directions, self.frame.wraps)

    def _filtered_divergence(self, field: Array, response: Array) -> Array:
        divergence = gradient.multidirectional_divergence(field, self.frame.wraps)
        return self.frame.filter(divergence, response) / self.directions

    def integrate(self, field: Array) -> Array:
        """U: the zero-mean image whose gradient is nearest to `field`."""
        return self._filtered_divergence(field, self._integration)

    def project(self, field: Array) -> Array:
        return self.gradient(self.integrate(field))

    def forward(self, field: Array) -> Array:
        """A. A gradient says nothing of the mean, so the observed pixels' mean is taken out."""
        blurred = self._filtered_divergence(field, self._composed)[self.frame.observed]
        return blurred - blurred.mean()

    def adjoint(self, image: Array) -> Array:
        """A*."""
        padded = np.zeros(self.frame.shape)
        padded[self.frame.observed] = image - image.mean()
        return -self.gradient(self.frame.filter(padded, self._composed.conj())) / self.directions

    def normal(self, field: Array) -> Array:
        """R = A* A: a single filter, unless an open border has to be cut off in between."""
        if self.frame.shape != self.frame.image_shape:
            return self.adjoint(self.forward(field))
        filtered = self._filtered_divergence(field, np.abs(self._composed) ** 2)
        return -self.gradient(filtered) / self.directions

    def weights(self) -> Array | float:
        """Of each |f| in TV_L. That is d_L, except along the edges of an open frame."""
        weight = gradient.direction_weight(self.directions)
        if self.frame.boundary != "open":
            return weight
        down, across = gradient.counted_differences(self.frame)
        both = down * across
        weights = np.repeat(weight * both[None], 2 * self.directions, axis=0)
        weights[:2] += (down - both, across - both)  # a lone difference counts as itself
        return weights

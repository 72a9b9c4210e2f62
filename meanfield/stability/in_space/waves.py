"""The shapes that hops leave as they are, and how fast they flatten each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from meanfield.errors import NotApplicableError
from meanfield.law.community import Floats, Ints
from meanfield.law.landscape.space import Space

_MOST_PLACES = 3000  # whose shapes are found one by one


class Waves(NamedTuple):
    """Shapes that decay alike and have one wavelength are one wave. The longest come first, without the flat one."""

    decay: Floats  # for a movement of 1
    wavelength: Floats  # in cells; not a number off a whole grid
    of_shape: Ints  # each shape's wave, or -1
    amplitudes: Callable[[Floats], np.ndarray]  # of counts by place and species, along shapes of length 1

    def power(self, counts: Floats) -> Floats:
        """The mean squared amplitude, by wave and species."""
        squares, kept = np.abs(self.amplitudes(counts)) ** 2, self.of_shape >= 0
        sums = [np.bincount(self.of_shape[kept], each[kept]) for each in squares.T]
        return np.column_stack(sums) / np.bincount(self.of_shape[kept])[:, None]


def waves_of(space: Space) -> Waves:
    """The landscape must keep an even density."""
    places = space.places
    if not space.is_network and space.habitat.all():
        decay, frequency, amplitudes = _of_a_grid(space)
    else:
        if len(places) > _MOST_PLACES:
            raise NotApplicableError(
                f"off a whole grid, patterns are found for up to {_MOST_PLACES:,} places"
            )
        roots = np.sqrt(places.shares * len(places))
        matrix = places.hops.toarray() * roots / roots[:, None]
        if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=0):
            raise NotApplicableError(
                "patterns are found only where each link has one back that carries as many"
            )
        decay, shapes = np.linalg.eigh(-matrix)
        decay, frequency = np.where(decay > 1e-12 * decay.max(), decay, 0), np.zeros(len(decay))

        def amplitudes(counts: Floats) -> np.ndarray:
            return shapes.T @ (counts / roots[:, None])

    if not decay.any():
        raise NotApplicableError("nobody can move from one place to another, so there are no patterns")
    keys = np.round(np.column_stack([decay / decay.max(), frequency]), 12)
    _, first, wave = np.unique(keys[:, 0] + 1j * keys[:, 1], return_index=True, return_inverse=True)
    first = first[1:]
    wavelength = 1 / np.where(frequency[first] > 0, frequency[first], np.nan)
    return Waves(decay[first], wavelength, wave - 1, amplitudes)


def _of_a_grid(space: Space) -> tuple[Floats, Floats, Callable[[Floats], np.ndarray]]:
    """Whole waves fit a torus, and half waves fit between walls."""
    sides, is_torus = (space.width, space.height), space.edges == "torus"
    across, up = np.meshgrid(
        *(np.abs(fft.fftfreq(side)) if is_torus else np.arange(side) / (2 * side) for side in sides),
        indexing="ij",
    )

    def amplitudes(counts: Floats) -> np.ndarray:
        return (fft.fftn if is_torus else fft.dctn)(
            counts.reshape(*sides, -1), axes=(0, 1), norm="ortho"
        ).reshape(counts.shape)

    return (
        (np.sin(np.pi * across) ** 2 + np.sin(np.pi * up) ** 2).ravel(),
        np.hypot(across, up).ravel(),
        amplitudes,
    )


def growth_of_waves(jacobian: Floats, hop_rates: Floats, decay: Floats) -> np.ndarray:
    """The leading eigenvalue for each decay."""
    roots = np.linalg.eigvals(jacobian - np.multiply.outer(decay, np.diag(hop_rates)))
    return np.take_along_axis(roots, roots.real.argmax(axis=-1)[..., None], axis=-1)[..., 0]

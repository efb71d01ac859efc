"""Coil sensitivity maps: the one owner of what stands between the image and each coil's."""

from dataclasses import dataclass, field

import numpy as np

from hcorosa_cli.fourier import Shape, resample


@dataclass(frozen=True)
class CoilMaps:
    """Coil c sees Σ_k S_ck s_k of the solver's image s, and the result is h_k s_k.

    With one set, s has no axis for it.
    """

    values: np.ndarray
    """S as (coil, set, ...), with a norm of at most 1 at each pixel."""
    shading: np.ndarray = field(default_factory=lambda: np.ones((1, 1, 1), np.float32))
    """h as (set, ...)."""

    @classmethod
    def uniform(cls, shape: Shape) -> "CoilMaps":
        """One coil that sees the image as it is."""
        return cls(np.ones((1, 1, *shape), np.complex64))

    @property
    def coils(self) -> int:
        return len(self.values)

    @property
    def sets(self) -> int:
        return self.values.shape[1]

    def by_set(self, image: np.ndarray) -> np.ndarray:
        """The image with a first axis of sets."""
        return image if self.sets > 1 else image[None]

    def seen(self, image: np.ndarray, coils: slice = slice(None)) -> np.ndarray:
        """The images of these coils."""
        if self.sets == 1:
            return self.values[coils, 0] * image[None]
        return (self.values[coils] * image).sum(1)

    def combined(self, images: np.ndarray) -> np.ndarray:
        """The adjoint of `seen`."""
        sets = sum(own.conj() * image for own, image in zip(self.values, images, strict=True))
        return np.asarray(sets) if self.sets > 1 else np.reshape(sets, images.shape[1:])

    def shaded(self, image: np.ndarray) -> np.ndarray:
        """h s, as (set, ...)."""
        return self.by_set(image) * self.shading

    def over_frames(self) -> "CoilMaps":
        """The maps of a plane, for a series of it."""
        return CoilMaps(self.values[:, :, None], self.shading[:, None])

    def coarsened(self, plane: Shape) -> "CoilMaps":
        values = resample(self.values, plane)
        return CoilMaps(values / np.maximum(np.linalg.norm(values, axis=0), 1))

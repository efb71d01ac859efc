"""Planes off the grid that are each encoded by themselves: frames, or the slices of a volume."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.fourier import Shape
from hcorosa_cli.process.threads import share


class Series(Encoding):
    """An encoding whose samples are those of each plane, concatenated. A plane may have none."""

    def __init__(self, planes: Sequence[Encoding]) -> None:
        self.planes, self.shape = planes, (len(planes), *planes[0].shape)
        self.points = np.concatenate([plane.points for plane in planes], 1)

    def forward(self, images: np.ndarray) -> np.ndarray:
        return np.concatenate(share(lambda f: f[1].forward(images[:, *f[0]]), self.frames), 1)

    def adjoint(self, samples: np.ndarray) -> np.ndarray:
        images = np.zeros((len(samples), *self.shape), np.complex64)
        share(lambda f: np.copyto(images[:, *f[0]], f[1].adjoint(samples[:, f[2]])), self.frames)
        return images

    @cached_property
    def density_weights(self) -> np.ndarray:
        return np.concatenate(share(lambda frame: frame[1].density_weights, self.frames))

    @cached_property
    def weights(self) -> np.ndarray:
        return np.concatenate(share(lambda frame: frame[1].weights, self.frames))

    def subset(self, kept: np.ndarray, shape: Shape) -> "Series":
        pairs = zip(self.planes, self.spans, strict=True)
        return type(self)([plane.subset(kept[span], shape[1:]) for plane, span in pairs])

    def stacked(self, planes: Sequence[Encoding]) -> "Series":
        return type(self)(planes)

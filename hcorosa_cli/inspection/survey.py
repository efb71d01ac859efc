"""The one pass over stored k-space. It keeps all that the checks need, and little more."""

from dataclasses import dataclass

import numpy as np

from hcorosa_cli.stack import Index, Stack, finite

MORE = 1.05


@dataclass(frozen=True)
class Sampled:
    """K-space as it was stored, and the masks that were given for its slices."""

    kspace: Stack
    masks: np.ndarray | None = None
    gaps_are_zero: bool = True
    """Whether a zero is a gap whatever the mask says, as no scanner measures exactly zero."""

    def read(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        """A slice's values (coil, row, col), and which of them were measured."""
        values = self.kspace.read(index).reshape(-1, *self.kspace.plane)
        if self.masks is not None and not self.gaps_are_zero:
            return values, self.masks[index]
        present = (values != 0).any(0)
        return values, present if self.masks is None else present & self.masks[index]


class Survey:
    def __init__(self, sampled: Sampled) -> None:
        self.sampled, self.peak = sampled, -1.0
        self._patterns: dict[bytes, list[Index]] = {}
        for index in sampled.kspace.indices():
            values, mask = sampled.read(index)
            peak = float(abs(finite(values[:, mask], index)).max(initial=0))
            if peak or "depth" in sampled.kspace.axes:
                self._patterns.setdefault(np.packbits(mask).tobytes(), []).append(index)
            if peak > self.peak:
                # The slice with the most signal speaks for all.
                self.peak, self.index, self.values, self.mask = peak, index, values, mask

    def patterns(self) -> list[tuple[np.ndarray, list[Index]]]:
        """Each distinct mask, with the slices that it samples. Empty slices are left out."""
        size, shape = self.mask.size, self.mask.shape
        return [
            (np.unpackbits(np.frombuffer(bits, np.uint8), count=size).view(bool).reshape(shape), at)
            for bits, at in self._patterns.items()
        ]

    def masks(self) -> np.ndarray:
        """Every slice's."""
        masks = np.zeros((*self.sampled.kspace.batch, *self.mask.shape), bool)
        for mask, indices in self.patterns():
            for index in indices:
                masks[index] = mask
        return masks

    def varies(self) -> bool:
        """Whether the frames together measure clearly more than the fullest of them."""
        if "time" not in self.sampled.kspace.axes or len(self._patterns) < 2:
            return False
        counts, union = np.zeros(self.sampled.kspace.batch[0]), dict[Index, int]()
        for bits, indices in self._patterns.items():
            samples = int.from_bytes(bits)
            for time, *place in indices:
                counts[time] += samples.bit_count()
                union[*place] = union.get(tuple(place), 0) | samples
        return sum(samples.bit_count() for samples in union.values()) > MORE * counts.max()

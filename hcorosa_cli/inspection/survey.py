"""One pass over the stored k-space, which keeps what the checks need and little more."""

import math
from functools import cached_property

import numpy as np

from hcorosa_cli.calibration.phase import peak_offset
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.data.values import Index, finite
from hcorosa_cli.fourier import Shape, centred_slice
from hcorosa_cli.inspection import conventions
from hcorosa_cli.inspection.sampling import Sampling
from hcorosa_cli.inspection.spikes import find_spikes
from hcorosa_cli.norms import norm
from hcorosa_cli.options import Options

MORE_TOGETHER = 1.02  # times one frame's samples, from which frames count as sampled differently
KEPT_SLICES = 12
COARSE = 64  # samples a side


class Survey:
    """Statistics of all slices, and the strongest slice whole: its `index`, `values` and `mask`."""

    def __init__(
        self, scan: Scan, options: Options, kspace: Stack, sampling: Sampling, grid: Shape
    ) -> None:
        self.scan, self.options, self.grid = scan, options, grid
        self.kspace, self.sampling, self.peak = kspace, sampling, -1.0
        self._patterns: dict[bytes, list[Index]] = {}
        self._energies = np.zeros(kspace.batch)
        self.covariance = np.zeros((kspace.coils, kspace.coils), complex)
        """The coils' covariance, over the samples that stand well above the noise."""
        self.some_slices: list[np.ndarray] = []
        """The k-space of some evenly spread slices, if the axes are (slice, row, col)."""
        for index in kspace.indices():
            values, mask = sampling.read(kspace, index)
            samples = values.reshape(len(values), -1).compress(mask.ravel(), 1)
            sizes = abs(finite(samples, index)).max(0, initial=0).astype(float)
            highest, in_volume = max(self.peak, sizes.max(initial=0)), "depth" in kspace.axes
            if sampling.on_grid and (
                spikes := find_spikes(samples, sizes, mask, highest, in_volume)
            ):
                sampling.spikes[index] = spikes
                kept = ~np.isin(np.flatnonzero(mask), spikes)
                samples, sizes = samples[:, kept], sizes[kept]
                mask.flat[spikes] = False
            peak = float(sizes.max(initial=0))
            if kspace.coils > 1:
                strong = samples[:, sizes > peak / 20]
                self.covariance += strong.astype(complex) @ strong.conj().T
            self._energies[index] = peak and peak * np.sqrt(np.mean((sizes / peak) ** 2))
            if peak or "depth" in kspace.axes:
                self._patterns.setdefault(np.packbits(mask).tobytes(), []).append(index)
            if peak > self.peak:
                self.peak, self.index, self.values, self.mask = peak, index, values, mask
                self._samples, self._sizes = samples, sizes
            if (
                kspace.axes[:2] == ("slice", "row")
                and index[0] % math.ceil(len(kspace) / KEPT_SLICES) == 0
            ):
                self.some_slices.append(np.where(mask, values[0], 0))

    @cached_property
    def apparent_fft(self) -> str:
        """The FFT convention that the data seems to follow."""
        if not self.sampling.on_grid:
            return "auto"
        return "centered" if self.scan.raw else self.scan.fft or conventions.detect(self.sizes)

    @property
    def fft(self) -> str:
        """The FFT convention that the data is taken to follow."""
        return self.apparent_fft if self.options.fft == "auto" else self.options.fft

    @cached_property
    def echo(self) -> np.ndarray:
        """The offset of the strongest sample from the centre of k-space."""
        return peak_offset(conventions.centre_mask(self.sizes, self.fft))

    @cached_property
    def samples(self) -> np.ndarray:
        """The strongest slice's measured samples (coil, sample), with a peak of 1."""
        return np.ascontiguousarray(self._samples * (1 / (self.peak or 1)), np.complex64)

    def part(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """Some rows and columns of the strongest slice, zero where not measured, scaled alike."""
        values = np.where(self.mask[np.ix_(rows, cols)], self.values[:, rows[:, None], cols], 0j)
        return (values * (1 / (self.peak or 1))).astype(np.complex64)

    def centre(self, offset: np.ndarray | tuple[int, int] = (0, 0)) -> np.ndarray:
        """Centred k-space (coil, row, col) of a coarse image, about a sample so far from DC."""
        rows, cols = (
            conventions.centre_mask(np.arange(side), self.fft, [0]).take(
                np.arange(side)[centred_slice(side, min(side, COARSE))] + shift, mode="wrap"
            )
            for side, shift in zip(self.mask.shape, offset, strict=True)
        )
        origin = "shifted" if self.fft == "plain" else self.fft
        return conventions.centre_kspace(self.part(rows, cols), origin)

    @cached_property
    def sizes(self) -> np.ndarray:
        """At each sample of the strongest slice, the largest modulus among the coils."""
        sizes = np.zeros(self.mask.shape, np.float32)
        sizes[self.mask] = self._sizes / (self.peak or 1)
        return sizes

    @cached_property
    def profiles(self) -> dict[str, np.ndarray]:
        """Along each axis, the mean energy of the measured samples."""
        samples, kspace, energy = self.samples, self.kspace, np.zeros(self.mask.shape, np.float32)
        found = {"coil": np.vecdot(samples, samples).real} if kspace.coils > 1 else {}
        energy[self.mask] = norm(samples) ** 2
        for name, other in (("row", 1), ("col", 0)):
            found[name] = energy.sum(other) / self.mask.sum(other).clip(1)
        for place, name in enumerate(kspace.batch_axes):
            line = np.moveaxis(self._energies, place, -1)[
                (*self.index[:place], *self.index[place + 1 :])
            ]
            found[name] = (line / self.peak) ** 2
        return found

    def patterns(self) -> list[tuple[np.ndarray, list[Index]]]:
        """Each distinct mask, with the slices that it samples. Empty slices are left out."""
        size, shape = self.mask.size, self.mask.shape
        return [
            (np.unpackbits(np.frombuffer(bits, np.uint8), count=size).view(bool).reshape(shape), at)
            for bits, at in self._patterns.items()
        ]

    def masks(self) -> np.ndarray:
        """The mask of every slice."""
        masks = np.zeros((*self.kspace.batch, *self.mask.shape), bool)
        for mask, indices in self.patterns():
            for index in indices:
                masks[index] = mask
        return masks

    def runs(self, echoes: int) -> list[range]:
        """The frames of each echo, or those of each time if an echo's are all sampled alike."""
        frames = self.kspace.batch[0] if "time" in self.kspace.axes else 1
        if echoes == 1:
            return [range(frames)]
        kinds, points = np.zeros(frames, int), self.sampling.trajectory
        for number, indices in enumerate(self._patterns.values()):
            np.add.at(kinds, [index[0] for index in indices], number)
        if points is not None and points.shape[1] > 1:
            kinds = points[0]
        by_time = kinds.reshape(frames // echoes, echoes, -1)
        if np.ptp(by_time, 1).any() and not np.ptp(by_time, 0).any():
            return [range(first, first + echoes) for first in range(0, frames, echoes)]
        return [range(echo, frames, echoes) for echo in range(echoes)]

    def varies(self) -> bool:
        """Whether the frames together measure clearly more than some frame does."""
        if self.sampling.trajectory is not None:
            return bool(np.ptp(self.sampling.trajectory[0], 0).any())
        if "time" not in self.kspace.axes or len(self._patterns) < 2:
            return False
        counts, union = np.zeros(self.kspace.batch[0]), dict[Index, int]()
        for bits, indices in self._patterns.items():
            samples = int.from_bytes(bits)
            for time, *place in indices:
                counts[time] += samples.bit_count()
                union[*place] = union.get(tuple(place), 0) | samples
        return (
            sum(samples.bit_count() for samples in union.values())
            > MORE_TOGETHER * counts[counts > 0].min()
        )

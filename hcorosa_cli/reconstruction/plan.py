"""A whole scan's reconstruction: check the input, hand out its slices, gather the results."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hcorosa_cli.errors import DataError, OptionError
from hcorosa_cli.masks import fit_mask
from hcorosa_cli.methods.pnp import check_denoiser
from hcorosa_cli.parallel import Task, cores
from hcorosa_cli.reconstruction import conventions
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.slice import Outcome, Samples, Tick, solve_slice
from hcorosa_cli.stack import Axes, Index, Stack, finite

# Work is counted in pixels times iterations. These are the amounts that repay loading
# the compiled kernels, and starting worker processes.
COMPILE_FROM = 8e6
FORK_FROM = 6e6


@dataclass(frozen=True)
class Measurement:
    kspace: Stack
    mask: np.ndarray | None = None
    mask_axes: Axes | None = None
    reference: Stack | None = None


class Plan:
    """Construction reads every slice once, so that bad input fails before any long work."""

    def __init__(self, measurement: Measurement, options: Options) -> None:
        self.kspace, self.reference = measurement.kspace, measurement.reference
        self.options = options.resolved()
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.axes = (*self.kspace.batch_axes, "row", "col")
        self.shape = self.kspace.batch + self.kspace.plane
        if self.options.lam == "best" and self.reference is None:
            raise OptionError("--lambda best needs --reference")
        if self.reference is not None:
            self._check_reference(self.reference)
        if not self.kspace.is_complex:
            raise DataError(
                "it is real-valued, like an image or a mask; k-space is complex, "
                "or has its real and imaginary parts on a last axis of 2"
            )
        if self.kspace.coils > 1:
            raise DataError("several coils are not supported")
        self.masks = None
        if measurement.mask is not None:
            axes, warn = measurement.mask_axes, self.warnings.append
            self.masks = fit_mask(measurement.mask, self.kspace, axes, warn)
        self._survey()
        if self.options.method == "pnp":
            check_denoiser(self.options.denoiser, self.kspace.plane)
        self.image = np.zeros(self.shape, np.float32)
        self.outcomes: list[Outcome] = []

    @property
    def steps(self) -> int:
        """About how many iterations a slice takes."""
        return self.options.steps * (6 if self.options.lam == "best" else 1)

    @property
    def work(self) -> float:
        return math.prod(self.kspace.shape) * self.steps

    def useful_workers(self, jobs: int | None) -> int:
        wanted = jobs or (cores() if self.work >= FORK_FROM else 1)
        return min(wanted, len(self.kspace))

    def tasks(
        self, many: bool = False, preview: bool = False, tick: Tick | None = None
    ) -> Iterator[Task]:
        """A task for each slice. `many` says that other scans share the cost of starting up."""
        # The number of workers has no say in this, so results are identical for any number.
        compiled = many or self.work >= COMPILE_FROM
        for index in self.kspace.indices():
            shown = preview and index == self.middle
            task = partial(solve_slice, self._samples(index), self.options, compiled, shown)
            yield partial(task, tick) if tick else task

    def collect(self, outcome: Outcome) -> None:
        """Take the next slice's outcome, and keep its image only as a view of the whole."""
        slot = self.image.reshape(-1, *self.shape[-2:])[len(self.outcomes)]
        slot[...] = outcome.image
        self.outcomes.append(replace(outcome, image=slot))
        self.warnings += [text for text in outcome.warnings if text not in self.warnings]

    @property
    def middle(self) -> Index:
        return tuple(n // 2 for n in self.kspace.batch)

    def _read(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        """A slice as stored, (coil, row, col), and its mask."""
        values = self.kspace.read(index).reshape(-1, *self.kspace.plane)
        return values, (values != 0).any(0) if self.masks is None else self.masks[index]

    def _samples(self, index: Index) -> Samples:
        values, mask = self._read(index)
        convention = self.options.fft
        kspace = conventions.centre_kspace(np.where(mask, values, 0), convention)
        if self.options.fft_norm == "backward":
            kspace /= math.sqrt(mask.size)
        reference = None if self.reference is None else self.reference.read(index)
        return Samples(kspace, conventions.centre_mask(mask, convention), reference)

    def _survey(self) -> None:
        """Check every slice, and settle the FFT convention on the one with the most signal."""
        peaks = {}
        for index in self.kspace.indices():
            values, mask = self._read(index)
            peaks[index] = abs(finite(values[:, mask], index)).max(initial=0)
        strongest = max(peaks, key=peaks.__getitem__)
        values, mask = self._read(strongest)
        size = abs(np.nan_to_num(values, posinf=0, neginf=0)).max(0)
        if self.masks is not None and size.any() and (doubt := conventions.check_mask(size, mask)):
            self.warnings.append(doubt)
        if not peaks[strongest]:
            raise DataError("every measured sample is zero")
        found, asked = conventions.detect(size * mask), self.options.fft
        if asked == "auto":
            self.options = replace(self.options, fft=found)
        elif (asked == "plain") != (found == "plain"):
            place = "in a corner" if found == "plain" else "at the centre"
            self.warnings.append(f"--fft {asked} was given, but the energy is {place}")
        self.notes.append(f"{self.options.fft} FFT")
        if asked == "auto" and conventions.is_split(self._samples(strongest).kspace):
            remedy = "try --fft shifted" if found == "centered" else "fftshift it, and see --fft"
            self.warnings.append(f"the object lies split across the corners; {remedy}")

    def _check_reference(self, reference: Stack) -> None:
        if reference.shape != self.shape:
            raise DataError(
                f"its shape is {reference.shape}, and the result's is {self.shape}", "reference"
            )
        for index in reference.indices():
            finite(reference.read(index), index, "reference")

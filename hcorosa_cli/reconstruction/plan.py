"""A whole scan's reconstruction: check the input, hand out its slices, gather the results."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from hcorosa_cli.acquisition.espirit import calibration_region
from hcorosa_cli.errors import DataError, OptionError
from hcorosa_cli.fourier import resize_centred
from hcorosa_cli.masks import fit_mask
from hcorosa_cli.methods.pnp import check_denoiser
from hcorosa_cli.parallel import Task, cores
from hcorosa_cli.reconstruction import conventions
from hcorosa_cli.reconstruction.measurement import Measurement, Raw, Samples
from hcorosa_cli.reconstruction.model import recentred
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.slice import Outcome, Tick, solve_slice
from hcorosa_cli.stack import Index, Stack, check_peak, finite, in_slice

# Work is counted in pixels times iterations. These are the amounts that repay loading
# the compiled kernels, and starting worker processes.
COMPILE_FROM = 8e6
FORK_FROM = 6e6


class Plan:
    """Construction reads every slice once, so that bad input fails before any long work."""

    def __init__(self, measurement: Measurement, options: Options) -> None:
        self.data, self.kspace = measurement, measurement.kspace
        self.options, self.raw = options.resolved(), measurement.raw or Raw()
        self.notes = [f"{self.kspace.coils} coils"] if self.kspace.coils > 1 else []
        self.warnings: list[str] = []
        self.grid = self.options.shape or self.kspace.plane
        self.axes = (*self.kspace.batch_axes, "row", "col")
        self.shape = self.kspace.batch + np.empty(self.grid, bool)[self.raw.crop].shape
        self._check_inputs()
        self.masks = None
        if measurement.mask is not None:
            axes, warn = measurement.mask_axes, self.warnings.append
            self.masks = fit_mask(measurement.mask, self.kspace, axes, warn)
        self._survey()
        self.image = np.zeros(self.shape, np.complex64 if options.keep_phase else np.float32)
        self.outcomes: list[Outcome] = []

    @property
    def steps(self) -> int:
        """About how many iterations a slice takes."""
        return self.options.steps * (6 if self.options.lam == "best" else 1)

    @property
    def work(self) -> float:
        return len(self.kspace) * math.prod(self.grid) * self.steps

    def useful_workers(self, jobs: int | None) -> int:
        pays = self.work * self.kspace.coils * self.options.recipe.effort >= FORK_FROM
        return min(jobs or (cores() if pays else 1), len(self.kspace))

    def tasks(
        self, many: bool = False, preview: bool = False, tick: Tick | None = None
    ) -> Iterator[Task]:
        """A task for each slice. `many` says that other scans share the cost of starting up."""
        # The number of workers has no say in this, so results are identical for any number.
        compiled = many or self.work >= COMPILE_FROM
        middle = tuple(n // 2 for n in self.kspace.batch)
        for index in self.kspace.indices():
            shown = preview and index == middle
            task = partial(solve_slice, self._samples(index), self.options, compiled, shown)
            yield partial(task, tick) if tick else task

    def collect(self, outcome: Outcome) -> None:
        """Take the next slice's outcome, and keep its image only as a view of the whole."""
        slot = self.image.reshape(-1, *self.shape[-2:])[len(self.outcomes)]
        slot[...] = outcome.image
        self.outcomes.append(replace(outcome, image=slot))
        self.warnings += [text for text in outcome.warnings if text not in self.warnings]

    def _read(self, index: Index) -> tuple[np.ndarray, np.ndarray]:
        """A slice as stored, (coil, row, col), and its mask."""
        values = self.kspace.read(index).reshape(-1, *self.kspace.plane)
        if self.masks is not None and not (self.data.raw or len(values) > 1):
            return values, self.masks[index]
        # No scanner measures exactly zero, so there a zero is a gap whatever the mask says.
        present = (values != 0).any(0)
        return values, present if self.masks is None else present & self.masks[index]

    def _samples(self, index: Index) -> Samples:
        (values, mask), data, convention = self._read(index), self.data, self.options.fft
        gain = 1 / math.sqrt(math.prod(self.grid)) if self.options.fft_norm == "backward" else 1
        if data.trajectory is None:
            values = conventions.centre_kspace(np.where(mask, values, 0), convention)
        return Samples(
            gain * (values if data.trajectory is None else values[:, 0]),
            self.grid,
            conventions.centre_mask(mask, convention) if data.trajectory is None else None,
            data.trajectory,
            None if data.maps is None else self._maps(data.maps, index),
            None if self.raw.noise is None else gain * self.raw.noise,
            self.raw.calibration(index) if self.raw.calibration and self._calibrates else None,
            None if data.reference is None else data.reference.read(index),
            self.raw.crop,
        )

    def _maps(self, maps: Stack, index: Index) -> np.ndarray:
        own = index[len(index) - len(maps.batch) :]
        return finite(maps.read(own), own, "maps").reshape(-1, *self.grid)

    @property
    def _calibrates(self) -> bool:
        return self.kspace.coils > 1 and self.data.maps is None and bool(self.options.recipe.solve)

    def _check_inputs(self) -> None:
        data, options, kspace = self.data, self.options, self.kspace
        if options.lam == "best" and data.reference is None:
            raise OptionError("--lambda best needs --reference")
        if data.trajectory is None and options.shape:
            raise OptionError("--shape goes with --trajectory")
        if data.trajectory is not None and (data.mask is not None or options.fft != "auto"):
            raise OptionError("--mask and --fft are for a grid, and don't go with --trajectory")
        if not kspace.is_complex:
            raise DataError(
                "it is real-valued, like an image or a mask; k-space is complex, "
                "or has its real and imaginary parts on a last axis of 2"
            )
        if (reference := data.reference) is not None:
            if reference.shape != self.shape:
                message = f"its shape is {reference.shape}, and the result's is {self.shape}"
                raise DataError(message, "reference")
            for index in reference.indices():
                finite(reference.read(index), index, "reference")
        if (maps := data.maps) is not None:
            batch = kspace.batch[len(kspace.batch) - len(maps.batch) :]
            if (maps.batch, maps.coils, maps.plane) != (batch, kspace.coils, self.grid):
                raise DataError(
                    f"its shape is {maps.shape}; the k-space needs {(kspace.coils, *self.grid)} "
                    "as coil, row, col, for all slices or for each; does it need --axes?",
                    "maps",
                )
            if not sum(self._maps(maps, index).any() for index in maps.indices()):
                raise DataError("the maps are zero everywhere", "maps")
        if options.method == "pnp":
            check_denoiser(options.denoiser, self.grid)
        if options.keep_phase and kspace.coils > 1 and not options.recipe.solve:
            self.warnings.append("a root sum of squares has no phase to keep")

    def _survey(self) -> None:
        """Check every slice, and settle the FFT convention on the one with the most signal."""
        peaks = {}
        for index in self.kspace.indices():
            values, mask = self._read(index)
            peaks[index] = float(abs(finite(values[:, mask], index)).max(initial=0))
        strongest = max(peaks, key=peaks.__getitem__)
        on_grid = self.data.trajectory is None
        if on_grid:
            self._settle_convention(strongest)
        if not peaks[strongest]:
            raise DataError("every measured sample is zero")
        check_peak(peaks[strongest])
        if self._calibrates and on_grid:
            for index in filter(peaks.__getitem__, peaks):
                self._check_centre(index)

    def _check_centre(self, index: Index) -> None:
        samples, _ = recentred(self._samples(index))
        assert samples.mask is not None
        given = samples.calibration
        calibration_region(samples.mask if given is None else (given != 0).any(0), in_slice(index))
        if given is not None and not resize_centred(self._read(index)[1], (9, 9)).any():
            self.warnings.append(f"the centre of k-space is missing{in_slice(index)}")

    def _settle_convention(self, index: Index) -> None:
        values, mask = self._read(index)
        size = abs(np.nan_to_num(values, posinf=0, neginf=0)).max(0)
        given = None if self.masks is None else self.masks[index]
        doubt = given is not None and size.any() and conventions.check_mask(size, given)
        if doubt and not self.data.raw:
            self.warnings.append(doubt)
        found = "centered" if self.data.raw else conventions.detect(size * mask)
        asked = self.options.fft
        if asked == "auto":
            self.options = replace(self.options, fft=found)
        elif (asked == "plain") != (found == "plain"):
            place = "in a corner" if found == "plain" else "at the centre"
            self.warnings.append(f"--fft {asked} was given, but the energy is {place}")
        self.notes.append(f"{self.options.fft} FFT")
        if (
            asked == "auto"
            and not self.data.raw
            and conventions.is_split(self._samples(index).values)
        ):
            remedy = "try --fft shifted" if found == "centered" else "fftshift it, and see --fft"
            self.warnings.append(f"the object lies split across the corners; {remedy}")

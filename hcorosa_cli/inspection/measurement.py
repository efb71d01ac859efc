"""Inspection: from inputs as they were stored to a checked measurement in our conventions."""

import math
from dataclasses import dataclass, field

import numpy as np

from hcorosa_cli.calibration.block import Block
from hcorosa_cli.errors import DataError, OptionError
from hcorosa_cli.fourier import Shape
from hcorosa_cli.inspection import conventions
from hcorosa_cli.inspection.checks import CHECKS, TRAJECTORY_CHECKS, Case
from hcorosa_cli.inspection.companions import checked_maps, checked_reference
from hcorosa_cli.inspection.inputs import Hints, Inputs, Raw
from hcorosa_cli.inspection.survey import Sampled, Survey
from hcorosa_cli.inspection.trajectories import arrange_samples
from hcorosa_cli.masks import fit_mask
from hcorosa_cli.stack import Axes, Index, Stack


@dataclass
class Measurement:
    sampled: Sampled
    """With a trajectory, each coil's samples form one row."""
    grid: Shape
    raw: Raw
    trajectory: np.ndarray | None = None
    """(2, sample), in cycles per pixel."""
    maps: Stack | None = None
    reference: Stack | None = None
    fft: str = "auto"
    gain: float = 1.0
    """What makes the samples those of the unitary DFT."""
    warnings: list[str] = field(default_factory=list)

    @property
    def kspace(self) -> Stack:
        return self.sampled.kspace

    @property
    def axes(self) -> Axes:
        """The result's."""
        return *self.kspace.batch_axes, "row", "col"

    @property
    def shape(self) -> Shape:
        """The result's."""
        return self.kspace.batch + np.empty(self.grid, bool)[self.raw.crop].shape

    def slice(self, index: Index) -> Block:
        (values, mask), maps = self.sampled.read(index), None
        if self.trajectory is None:
            values = conventions.centre_kspace(np.where(mask, values, 0), self.fft)
            mask = conventions.centre_mask(mask, self.fft)
        else:
            values, mask = values[:, 0], np.ones(mask.size, bool)
        if self.maps is not None:
            own = index[len(index) - len(self.maps.batch) :]
            maps = self.maps.read(own).reshape(-1, *self.grid)
        calibrates = self.raw.calibration and maps is None and len(values) > 1
        return Block(
            self.gain * values,
            mask,
            self.grid,
            self.trajectory,
            maps,
            None if self.raw.noise is None else self.gain * self.raw.noise,
            self.raw.calibration(index) if self.raw.calibration and calibrates else None,
            None if self.reference is None else self.reference.read(index),
            self.raw.crop,
        )


def inspect(inputs: Inputs, hints: Hints) -> Measurement:
    """Read every slice once, so that bad input fails before any long work."""
    warnings: list[str] = []
    sampled, trajectory = _arranged(inputs, hints, warnings)
    grid, raw = hints.shape or sampled.kspace.plane, inputs.kspace.raw
    found = Measurement(sampled, grid, raw or Raw(), trajectory, warnings=warnings)
    if inputs.reference:
        found.reference = checked_reference(inputs.reference, hints, found.shape)
    if inputs.maps:
        found.maps = checked_maps(inputs.maps, hints, sampled.kspace, grid)
    if hints.fft_norm == "backward":
        found.gain = 1 / math.sqrt(math.prod(grid))

    survey = Survey(sampled)
    seems = "auto" if trajectory is not None else "centered" if raw else _convention(survey)
    found.fft = seems if hints.fft == "auto" else hints.fft
    for check in CHECKS if trajectory is None else TRAJECTORY_CHECKS:
        warnings += check(Case(survey, hints, raw, seems, bool(found.maps)))
    return found


def _arranged(
    inputs: Inputs, hints: Hints, warnings: list[str]
) -> tuple[Sampled, np.ndarray | None]:
    """The k-space with its axes named and its masks, and any trajectory."""
    stored, trajectory, masks = inputs.kspace.named(hints.axes), None, None
    if inputs.trajectory is None:
        if hints.shape:
            raise OptionError("--shape goes with --trajectory")
        kspace = stored.stack()
    elif inputs.mask or hints.fft != "auto":
        raise OptionError("--mask and --fft are for a grid, and don't go with --trajectory")
    else:
        kspace, trajectory = arrange_samples(stored, inputs.trajectory, hints.shape)
    if not kspace.is_complex:
        raise DataError(
            "it is real-valued, like an image or a mask; k-space is complex, "
            "or has its real and imaginary parts on a last axis of 2"
        )
    if inputs.mask:
        masks = fit_mask(inputs.mask.array, kspace, inputs.mask.axes or hints.axes, warnings.append)
    return Sampled(kspace, masks, bool(stored.raw) or kspace.coils > 1), trajectory


def _convention(survey: Survey) -> str:
    return conventions.detect(abs(np.where(survey.mask, survey.values, 0)).max(0))

"""The blocks' outcomes, put together."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hcorosa_cli.inspection.measurement import Measurement
from hcorosa_cli.reconstruction.blocks import Span
from hcorosa_cli.reconstruction.solve import Outcome


class Gathering:
    def __init__(self, found: Measurement, keep_phase: bool) -> None:
        self.found, self.warnings = found, dict[str, None]()
        self.image = np.zeros(found.shape, np.complex64 if keep_phase else np.float32)
        self.filled: np.ndarray | None = None
        """The zero-filled image, as far as a preview asked for it."""
        self.maps: dict[str, np.ndarray] = {}
        self.outcomes: list[Outcome] = []
        """Without their images."""
        self.misfits = np.full(found.batch, np.nan)
        self._owners = np.zeros(found.batch, int)

    def add(self, span: Span, outcome: Outcome) -> None:
        self._fade_in(self.image, span, outcome.image)
        if outcome.filled is not None:
            if self.filled is None:
                self.filled = np.zeros(self.image.shape, np.float32)
            self._fade_in(self.filled, span, outcome.filled)
        misfits = outcome.misfits or [np.nan] * len(span.indices)
        for index, share, misfit in zip(span.indices, span.shares, misfits, strict=True):
            if share > 0.5:
                self._owners[index], self.misfits[index] = len(self.outcomes), misfit
        self.maps |= outcome.maps
        self.warnings |= dict.fromkeys(outcome.warnings)
        self.outcomes.append(replace(outcome, image=np.empty(0), filled=None, maps={}))

    def by_slice(self, value: Callable[[Outcome], Any]) -> list[Any]:
        """For each slice of the result, the value of the block that gave most of it."""
        return [value(self.outcomes[owner]) for owner in self._of_result(self._owners).flat]

    def misfit_by_slice(self) -> list[float | None]:
        """‖A s - m‖ / ‖m‖, or None where nothing was solved."""
        values = self._of_result(self.misfits).ravel().tolist()
        return [None if np.isnan(value) else value for value in values]

    def _of_result(self, values: np.ndarray) -> np.ndarray:
        if self.found.readout:  # our slices cross the result's, so the middle one speaks for all
            return values[..., [values.shape[-1] // 2] * self.image.shape[-3]]
        return values

    def _fade_in(self, whole: np.ndarray, span: Span, planes: np.ndarray) -> None:
        slices, planes = self.found.sliced(whole), planes.reshape(-1, *planes.shape[-2:])
        for index, share, plane in zip(span.indices, span.shares, planes, strict=True):
            slices[index] += share * plane

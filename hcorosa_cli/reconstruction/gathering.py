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
        self._owners = np.zeros(found.kspace.batch, int)

    def add(self, span: Span, outcome: Outcome) -> None:
        self._fade_in(self.image, span, outcome.image)
        if outcome.filled is not None:
            if self.filled is None:
                self.filled = np.zeros(self.image.shape, np.float32)
            self._fade_in(self.filled, span, outcome.filled)
        for index, share in zip(span.indices, span.shares, strict=True):
            if share > 0.5:
                self._owners[index] = len(self.outcomes)
        self.maps |= outcome.maps
        self.warnings |= dict.fromkeys(outcome.warnings)
        self.outcomes.append(replace(outcome, image=np.empty(0), filled=None, maps={}))

    def by_slice(self, value: Callable[[Outcome], Any]) -> list[Any]:
        """For each slice of the result, the value of the block that gave most of it."""
        owners = self._owners
        if self.found.readout:  # our slices cross the result's, so the middle one speaks for all
            owners = owners[..., [owners.shape[-1] // 2] * self.image.shape[-3]]
        return [value(self.outcomes[owner]) for owner in owners.flat]

    def _fade_in(self, whole: np.ndarray, span: Span, planes: np.ndarray) -> None:
        slices, planes = self.found.sliced(whole), planes.reshape(-1, *planes.shape[-2:])
        for index, share, plane in zip(span.indices, span.shares, planes, strict=True):
            slices[index] += share * plane

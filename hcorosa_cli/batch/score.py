"""Scoring image files against their references."""

from typing import NamedTuple

from hcorosa_cli import formats
from hcorosa_cli.errors import blame
from hcorosa_cli.formats.scan import STREAM, Scan, Source
from hcorosa_cli.metrics import compare, gain_warning
from hcorosa_cli.report.scores import ScoreRow
from hcorosa_cli.stack import Axes, Stack


class Pair(NamedTuple):
    reference: Source
    image: Source
    group: str | None = None


class Scorer:
    def __init__(
        self, axes: Axes | None, fit_gain: bool, data_range: float | None, per_slice: bool
    ) -> None:
        self.axes, self.fit_gain, self.data_range = axes, fit_gain, data_range
        self.per_slice = per_slice
        self.warnings: list[str] = []
        self.last: tuple[Source, Scan] | None = None

    def open(self, pair: Pair) -> tuple[Stack, Stack]:
        """The pair's reference and image, on the same grid."""
        if self.last is None or self.last[0] != pair.reference:
            self.last = pair.reference, self._load(pair.reference)
        reference, image = self.last[1], self._load(pair.image)
        with blame(pair.image, reference=pair.reference):
            return reference.stack(self.axes, "reference"), image.stack(self.axes)

    def score(self, pair: Pair, reference: Stack, image: Stack) -> list[ScoreRow]:
        with blame(pair.image, reference=pair.reference):
            result = compare(reference, image, self.fit_gain, self.data_range)
        if not self.fit_gain and (message := gain_warning(result.gain)):
            self.warnings.append(f"{pair.image}: {message}")
        names = ["stdin" if source.path == STREAM else str(source) for source in pair[:2]]
        parts = enumerate(result.slices) if self.per_slice else [(None, result.whole)]
        return [
            ScoreRow(names[0], names[1], scores, result.data_range, number, pair.group)
            for number, scores in parts
        ]

    def _load(self, source: Source) -> Scan:
        scan = formats.load(source)
        self.warnings += scan.warnings
        return scan

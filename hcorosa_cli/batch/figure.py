"""Gathering what `score --figure` draws."""

from collections.abc import Sequence
from pathlib import Path

from hcorosa_cli.batch.score import Pair
from hcorosa_cli.data.masks import fit_mask
from hcorosa_cli.io import sidecar
from hcorosa_cli.io.access import load
from hcorosa_cli.io.paths import files_of
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.staging import check_outputs, staged
from hcorosa_cli.io.table import split_name
from hcorosa_cli.methods import METHODS
from hcorosa_cli.metrics import scored_values
from hcorosa_cli.notices import Option, OptionError, blame
from hcorosa_cli.report.comparison import Column, draw_comparison
from hcorosa_cli.report.figures import check_figure
from hcorosa_cli.scoring import Comparison

MOST_IMAGES = 12


class ScoreFigure:
    """The figure of `score --figure`: the middle slices of one reference and its images."""

    def __init__(
        self, path: Path, pairs: Sequence[Pair], masks: Sequence[Source], regions: Sequence[Source]
    ) -> None:
        check_figure(path)
        if len({pair.reference for pair in pairs}) != 1 or len(pairs) > MOST_IMAGES:
            raise OptionError(
                Option("figure"), f" draws one reference and up to {MOST_IMAGES} images"
            )
        if masks and len(masks) != len(pairs):
            raise OptionError("give ", Option("mask"), " once for each IMAGE")
        sources = [*masks, *regions, *(source for pair in pairs for source in pair[:2])]
        check_outputs([path], [file for source in sources for file in files_of(source)])
        self.path, self.masks = path, masks
        self.columns: list[Column] = []
        # The method's name is the best title, unless two images would share it.
        methods = [METHODS.get(_recorded_option(pair.image, "method")) for pair in pairs]
        self.titles = [
            method.title
            if method and (masks or methods.count(method) == 1)
            else split_name(pair.image.path)[0]
            for method, pair in zip(methods, pairs, strict=True)
        ]

    def add(self, result: Comparison, fit_gain: bool) -> None:
        """Keep the middle slice of the next pair's image, with its scores and any mask."""
        reference, image = result.reference, result.image
        number, middle = len(self.columns), len(image) // 2
        index = list(image.indices())[middle]
        self.reference = scored_values(reference.read(index))
        values = scored_values(image.read(index))
        if fit_gain:
            values = values * result.gain
        column = Column(self.titles[number], values, result.slices[middle])
        if self.masks:
            source = self.masks[number]
            scan = load(source, "mask")
            with blame(source):
                mask = fit_mask(scan.array, image, scan.axes, lambda _: None, False)[index]
            pattern = (
                _recorded_option(source, "pattern").capitalize().replace("Tsp", "TSP") or "Mask"
            )
            column = column._replace(mask=mask, mask_title=f"{pattern}, {mask.mean():.0%}")
        self.columns.append(column)

    def draw(self, parts: list[str], zoom: tuple[int, int, int] | None) -> None:
        """Write the figure, with these of `PARTS` and any `zoom` of (row, col, size)."""
        with staged() as staging:
            figure = draw_comparison(self.reference, self.columns, parts, zoom, self.path.suffix)
            staging.write(self.path, figure)


def _recorded_option(source: Source, name: str) -> str:
    """An option's value in the file's sidecar, or an empty string."""
    record = sidecar.read(source.path)
    if not (record and sidecar.describes(record, source.path)):
        return ""
    return str(record.get("options", {}).get(name) or "")

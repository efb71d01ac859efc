"""Scoring image files against their references."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hcorosa_cli.batch.discovery import (
    Scans,
    find_scans,
    images_in,
    is_batch,
    is_reference,
    reference_name,
    subjects_in,
)
from hcorosa_cli.data.axes import Axes, as_slices, image_axes
from hcorosa_cli.data.geometry import align, corner_in
from hcorosa_cli.data.region import object_of, spread
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import Stack
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.io.access import is_raw_file, load
from hcorosa_cli.io.paths import locate
from hcorosa_cli.io.reader import Given, read
from hcorosa_cli.io.source import STREAM, Source
from hcorosa_cli.io.table import split_name
from hcorosa_cli.notices import DataError, Notice, Warn, blame
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.run import run
from hcorosa_cli.process.workers import Workers
from hcorosa_cli.report.tables import Row
from hcorosa_cli.scoring import Comparison, Scoring, gain_warning, score
from hcorosa_cli.simulation.retrospective import FULL, NO_OUTER_LINES, measured_share


class Pair(NamedTuple):
    """An image, and the reference that it is scored against."""

    reference: Source
    image: Source
    group: str | None = None
    """Pairs of one group get a row for their mean."""


def find_pairs(reference: Source, images: Sequence[Source]) -> tuple[list[Pair], list[Notice]]:
    """The pairs to score, and an error for each scan in a folder that has no partner."""
    references = None
    if is_batch(reference):
        found = find_scans(reference.path, *(image.path for image in images))
        references = _references_in(reference.path, found)
    pairs, unpaired = [], []
    for given in images:
        if references is None and not is_batch(given):
            pairs.append(Pair(reference, given))
            continue
        scans = {split_name(given.path)[0]: given}
        if is_batch(given):
            scans = images_in(given.path, find_scans(given.path))
            scans = {name: one for name, one in scans.items() if not is_reference(one)}
        matched = set()
        for name, image in scans.items():
            if references is None:
                pairs.append(Pair(reference, image))
            elif (match := reference_name(name, references)) is None:
                unpaired.append(
                    Notice(f"{reference} holds no reference of that name", source=image)
                )
            elif image != references[match] or given != reference:
                # The results of one method in one folder share a mean.
                matched.add(match)
                pairs.append(Pair(references[match], image, f"{given}/*{name[len(match) :]}"))
        if references and given.path.is_dir():
            missing = (source for name, source in references.items() if name not in matched)
            unpaired += [
                Notice(f"{given} holds no result for it", source=source) for source in missing
            ]
    return pairs, unpaired


def _references_in(folder: Path, found: Scans) -> Scans:
    """A folder's references by their scans' names: its images, or if it has none its k-space."""
    made = {n.removesuffix("_reference"): one for n, one in found.items() if is_reference(one)}
    try:
        images = images_in(folder, found, originals=True)
    except DataError:
        return subjects_in(folder, found)
    return {name: one for name, one in images.items() if one not in made.values()} | made


class Scorer:
    """Reads and scores pairs with the same options, and gathers their `warnings`."""

    def __init__(self, scoring: Scoring) -> None:
        self.scoring = scoring
        self.warnings: list[Notice] = []
        self.from_kspace = False
        """Whether the last reference was made from k-space."""
        self._last: tuple[Given, Scan, Scan | None] | None = None
        """The last reference: as it was given, as it was read, and any image made of it."""

    def score(self, given: Given, result: Given) -> Comparison:
        """The scores of a file or an array against its reference, which may be k-space."""
        scoring = self.scoring
        if not (self._last and isinstance(given, Source) and str(self._last[0]) == str(given)):
            self._last = given, _reference(given, scoring), None
        _, reference, made = self._last
        if reference.content == "image":
            reference = reference.named(reference.settings.get("axes"))
        # Two arrays of k-space are compared sample by sample.
        may_be_kspace = reference.content == "kspace" and scoring.content == "auto"
        image = read(result, scoring.axes, "auto" if may_be_kspace else "image", "image")
        self.from_kspace = (reference.content, image.content) == ("kspace", "image")
        self.warnings += image.warnings if self.from_kspace else reference.warnings + image.warnings
        if self.from_kspace:
            made = made or self._image_of(reference)
            self._last = given, reference, made
            reference, scoring = made, replace(scoring, axes=image_axes(scoring.axes))
        return score_scans(reference, image, scoring, self.warnings.append)

    def _image_of(self, scan: Scan) -> Scan:
        """The reference image of k-space: the root sum of squares over its coils."""
        asked = self.scoring
        options = Options("zero-filled", fft=asked.fft, axes=asked.axes, keep_phase=asked.phase)
        result = run(scan, replace(options, content="kspace"), Workers())
        for one in *result.warnings, *_incomplete(result.kspace):
            if any(not hasattr(Scoring, option.name) for option in one.options):
                one = Notice(one, " to recon, and score against its result", source=one.source)
            self.warnings.append(one.about(one.source or scan.name))
        return replace(result.as_scan("image"), name=scan.name)


def _reference(given: Given, scoring: Scoring) -> Scan:
    """A reference as the image or the k-space that it is. A raw file's own image comes first."""
    if scoring.content == "auto" and is_raw_file(given):
        with suppress(DataError):
            return read(given, scoring.axes, "image")
    scan = read(given, scoring.axes, scoring.content, "image")
    return scan if isinstance(given, Source) else replace(scan, name="reference")


def _incomplete(kspace: KSpace) -> Iterator[Notice]:
    """A warning if k-space is too sparse for a reference. Padding and corners don't count."""
    if not (grid := kspace.block(kspace.strongest).grid):
        yield Notice("its samples lie off the grid, so the reference is only their gridded image")
        return
    if (share := measured_share(grid.mask)) < FULL:
        fault = f"it is undersampled, with {share:.0%} of its samples"
        yield Notice(f"{fault}, so the reference is only its zero-filled image")
    elif min(grid.mask.any(axis).mean() for axis in (0, 1)) < 0.9:
        yield Notice(NO_OUTER_LINES)


def region_of(reference: Scan, scoring: Scoring) -> Stack | None:
    """The pixels that are scored, on the reference's grid. None for all."""
    axes, region = scoring.axes and as_slices(scoring.axes), scoring.region
    truth = reference.stack(axes, "reference")
    if not isinstance(region, Scan):
        return object_of(truth) if region else None
    with blame(region.name):
        return spread(align(_laid_out(region, axes), region.geometry, reference.geometry)[0], truth)


def _laid_out(region: Scan, axes: Axes | None) -> Stack:
    """A region that has the image's axes, or only its plane."""
    is_plane, names = sum(side > 1 for side in region.data.shape) == 2, image_axes(axes)
    names = names and tuple(n for n in names if not is_plane or n in ("row", "col"))
    return region.stack(names, "region")


def score_scans(reference: Scan, image: Scan, scoring: Scoring, warn: Warn) -> Comparison:
    """Bring an image and any region onto their reference's grid, and score the image."""
    axes = scoring.axes and as_slices(scoring.axes)
    region = scoring.region if isinstance(scoring.region, Scan) else None

    def aligned(scan: Scan, stack: Stack) -> Stack:
        moved, mismatch = align(stack, scan.geometry, reference.geometry)
        if mismatch and not (scan is image and corner):
            warn(Notice(f"against {reference.name}, {mismatch}", source=scan.name))
        return moved

    with blame(image.name, reference=reference.name, region=(region or reference).name):
        truth, guess = reference.stack(axes, "reference"), image.stack(axes)
        corner = corner_in(guess, image.geometry, reference.geometry) if scoring.crop else None
        mask = aligned(region, _laid_out(region, axes)) if region else None
        result = score(truth, aligned(image, guess), scoring, mask, corner)
    if not scoring.fit_gain and (warning := gain_warning(result.gain)):
        warn(warning.about(image.name))
    return result


def load_region(given: Any) -> Scan | str | None:
    """`Scoring.region` for the word "object", a mask's path, or its array."""
    if given is None or (isinstance(given, str) and given.lower() == "object"):
        return given and "object"
    if isinstance(given, str | os.PathLike):
        return load(locate(os.fspath(given)), "mask", axes_given=True)
    return Scan(np.asarray(given), name="region")


def score_rows(pair: Pair, result: Comparison, per_slice: bool, scoring: Scoring) -> list[Row]:
    """A pair's rows in the table of scores: one, or one for each slice."""
    reference, image = ("stdin" if source.path == STREAM else str(source) for source in pair[:2])
    parts = enumerate(result.slices) if per_slice else [(None, result.whole)]
    return [
        {"reference": reference, "image": image}
        | ({"slice": number} if per_slice else {})
        | scores.named(scoring.metrics)
        | {"data_range": result.data_range, "group": pair.group}
        for number, scores in parts
    ]

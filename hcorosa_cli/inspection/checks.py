"""Doubts about k-space. A check yields warnings, or raises `DataError` if no image can be right.

To add one, write its function and list it in `CHECKS`.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hcorosa_cli.calibration.centre import ghost
from hcorosa_cli.calibration.phase import peak_offset
from hcorosa_cli.errors import DataError
from hcorosa_cli.fourier import PLANE, resize_centred
from hcorosa_cli.inspection import conventions
from hcorosa_cli.inspection.inputs import Hints, Raw
from hcorosa_cli.inspection.survey import Survey
from hcorosa_cli.stack import check_peak, in_slice

SPARSE_CENTRE = 0.7  # of the middle 5 x 5
WEAK_CENTRE = 0.5  # the ghost's height, as with every third line and a centre of three


class Case(NamedTuple):
    survey: Survey
    hints: Hints
    raw: Raw | None
    found: str
    """The FFT convention that the data seems to follow."""
    has_maps: bool


Check = Callable[[Case], Iterator[str]]


def mask_matches(case: Case) -> Iterator[str]:
    survey, masks = case.survey, case.survey.sampled.masks
    size = abs(np.nan_to_num(survey.values, posinf=0, neginf=0)).max(0)
    doubt = masks is not None and size.any() and conventions.check_mask(size, masks[survey.index])
    if doubt and not case.raw:
        yield doubt


def holds_signal(case: Case) -> Iterator[str]:
    if not case.survey.peak:
        raise DataError("every measured sample is zero")
    check_peak(case.survey.peak)
    yield from ()


def convention_matches(case: Case) -> Iterator[str]:
    asked, found = case.hints.fft, case.found
    if asked != "auto" and (asked == "plain") != (found == "plain"):
        place = "in a corner" if found == "plain" else "at the centre"
        yield f"--fft {asked} was given, but the energy is {place}"


def object_is_whole(case: Case) -> Iterator[str]:
    measured = np.where(case.survey.mask, case.survey.values, 0)
    if case.hints.fft != "auto" or case.raw:
        return
    if conventions.is_split(conventions.centre_kspace(measured, case.found)):
        remedy = "try --fft shifted" if case.found == "centered" else "fftshift it, and see --fft"
        yield f"the object lies split across the corners; {remedy}"


def centre_is_measured(case: Case) -> Iterator[str]:
    for mask, indices in case.survey.patterns() if case.raw else ():
        if not resize_centred(mask, (9, 9)).any():
            yield f"the centre of k-space is missing{in_slice(indices[0])}"


def maps_can_be_estimated(case: Case) -> Iterator[str]:
    survey, convention = case.survey, case.found if case.hints.fft == "auto" else case.hints.fft
    other = case.has_maps or (case.raw and case.raw.calibration)
    axes = survey.sampled.kspace.axes
    if len(survey.values) == 1 or other or "depth" in axes or not case.hints.solves:
        return
    echo = peak_offset(conventions.centre_mask(np.where(survey.mask, survey.values, 0), convention))
    patterns = survey.patterns()
    if "time" in axes:  # frames lend each other their samples
        patterns = [(np.logical_or.reduce([mask for mask, _ in patterns]), [()])]
    for mask, indices in patterns:
        centred = conventions.centre_mask(mask, convention)
        height = min(ghost(centred), ghost(np.roll(centred, -echo, PLANE)))
        fault = f"its sampling{in_slice(indices[0])} is regular with"
        if height > 0.99:
            raise DataError(
                f"{fault} no calibration region, so the coil maps can't be told from their "
                "aliases; pass --maps"
            )
        if height > WEAK_CENTRE:
            yield f"{fault} a very small centre; look for ghosts, or pass --maps"
        elif (
            max(resize_centred(m, (5, 5)).mean() for m in (centred, np.roll(centred, -echo, PLANE)))
            < SPARSE_CENTRE
        ):
            yield f"the centre of k-space is sparse{in_slice(indices[0])}, so the coil maps may be wrong; pass --maps"


CHECKS: list[Check] = [
    mask_matches,
    holds_signal,
    convention_matches,
    object_is_whole,
    centre_is_measured,
    maps_can_be_estimated,
]
TRAJECTORY_CHECKS: list[Check] = [holds_signal]

"""Checks on k-space. Each yields warnings, or raises `DataError` if no image can be right.

To add one, write its function and list it in `CHECKS`.
"""

from collections.abc import Callable, Iterator

import numpy as np

from hcorosa_cli.calibration.centre import WEAK_CENTRE, ghost
from hcorosa_cli.data.axes import is_encoded
from hcorosa_cli.data.values import check_peak, in_slice
from hcorosa_cli.fourier import PLANE, resize_centred
from hcorosa_cli.inspection import conventions, off_grid
from hcorosa_cli.inspection.axes import encoded_axes, slices_are_coils
from hcorosa_cli.inspection.layout import check_mask, is_densest_off_centre
from hcorosa_cli.inspection.readouts import (
    are_spokes,
    has_no_offset,
    has_no_zipper,
    lines_run_one_way,
)
from hcorosa_cli.inspection.survey import Survey
from hcorosa_cli.notices import DataError, Notice, Option

SPARSE_CENTRE = 0.7  # of the middle 5 x 5
SHIFTS = {
    (True, True): "shifted",
    (True, False): "shifted-rows",
    (False, True): "shifted-cols",
    (False, False): "centered",
}


Check = Callable[[Survey], Iterator[Notice]]


def mask_matches(survey: Survey) -> Iterator[Notice]:
    """Warn if the given mask doesn't match where the k-space is non-zero."""
    masks = survey.sampling.masks
    if masks is None or survey.scan.raw:
        return
    size = np.nan_to_num(np.fmax.reduce(abs(survey.values)), posinf=0)
    if size.any() and (warning := check_mask(size, masks[survey.index])):
        yield warning


def mask_is_centred(survey: Survey) -> Iterator[Notice]:
    """Warn if the given mask's dense part lies half of k-space away from DC."""
    if (masks := survey.sampling.masks) is None:
        return
    if is_densest_off_centre(conventions.centre_mask(masks[survey.index], survey.apparent_fft)):
        yield Notice(
            "the mask is densest far from the k-space's DC, as if one of them had DC in the "
            "corner; fftshift the mask"
        )


def holds_signal(survey: Survey) -> Iterator[Notice]:
    """Refuse k-space that is all zero, or beyond single precision."""
    if not survey.peak:
        raise DataError("every measured sample is zero")
    check_peak(survey.peak)
    yield from ()


def convention_matches(survey: Survey) -> Iterator[Notice]:
    """Warn if the given FFT convention puts DC where the energy is not."""
    asked, found = survey.options.fft, survey.apparent_fft
    if (
        asked != "auto"
        and is_encoded(survey.profiles["row"])
        and (asked == "plain") != (found == "plain")
    ):
        place = "in a corner" if found == "plain" else "at the centre"
        yield Notice(Option("fft", asked), f" was given, but the energy is {place}")


def axes_are_right(survey: Survey) -> Iterator[Notice]:
    """Warn if the data looks non-Cartesian, or if its axes seem to be misnamed."""
    scan = survey.scan
    if are_spokes(survey) and not scan.fft:
        yield Notice(
            "every readout peaks alike, as spokes and spirals do; if it is not Cartesian, pass ",
            Option("trajectory"),
            " and ",
            Option("shape"),
        )
        return
    order = scan.order or (None if scan.axes else survey.kspace.axes)
    if order and len(survey.kspace.axes) > 2:
        warnings = list(encoded_axes(survey, order))
        yield from warnings or slices_are_coils(survey, order, survey.fft)


def has_no_spikes(survey: Survey) -> Iterator[Notice]:
    """Warn of the spikes that the survey left out."""
    if spikes := survey.sampling.spikes:
        index, places = next(iter(spikes.items()))
        count, (row, col) = (
            sum(map(len, spikes.values())),
            divmod(places[0], survey.mask.shape[1]),
        )
        first = f"row {row}, column {col}{in_slice(index)}"
        yield Notice(
            f"left out a spike at {first}"
            if count == 1
            else f"left out {count} spikes, the first at {first}"
        )


def object_is_whole(survey: Survey) -> Iterator[Notice]:
    """Warn if the object lies split across the image's edges, as after a missing fftshift."""
    if survey.options.fft != "auto" or survey.scan.fft or are_spokes(survey):
        return
    down, across = conventions.split_axes(survey.centre(survey.echo))
    where = "the corners" if down and across else "the top and bottom" if down else "the two sides"
    if survey.fft == "plain" and (down or across):
        name = SHIFTS[not down, not across]
        yield Notice(
            f"the object lies split across {where}; fftshift the k-space, and pass ",
            Option("fft", name),
        )
    elif down or across:
        yield Notice(
            f"the object lies split across {where}; try ", Option("fft", SHIFTS[down, across])
        )


def centre_is_measured(survey: Survey) -> Iterator[Notice]:
    """Warn if a raw file has no sample near the centre of k-space."""
    for mask, indices in survey.patterns() if survey.scan.raw else ():
        if not resize_centred(mask, (9, 9)).any():
            yield Notice(f"the centre of k-space is missing{in_slice(indices[0])}")


def maps_can_be_estimated(survey: Survey) -> Iterator[Notice]:
    """Refuse sampling with no calibration region for the coil maps, and warn of a poor one."""
    convention, raw = survey.fft, survey.scan.raw
    other = {"maps", "calibration_scan"} & {*survey.scan.companions} or (raw and raw.calibration)
    axes = survey.kspace.axes
    if len(survey.values) == 1 or other or "depth" in axes or not survey.options.solves:
        return
    echo = survey.echo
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
                "aliases; pass ",
                *(Option("maps"), " or ", Option("calibration_scan")),
            )
        if height > WEAK_CENTRE:
            yield Notice(f"{fault} a very small centre; look for ghosts, or pass ", Option("maps"))
        elif (
            max(resize_centred(m, (5, 5)).mean() for m in (centred, np.roll(centred, -echo, PLANE)))
            < SPARSE_CENTRE
        ):
            where = in_slice(indices[0])
            yield Notice(
                f"the centre of k-space is sparse{where}, so the maps may be wrong; pass ",
                Option("maps"),
            )


def frames_hold_samples(survey: Survey) -> Iterator[Notice]:
    """Warn of frames in which nothing was measured."""
    if "time" not in survey.kspace.axes:
        return
    measured = {index[0] for mask, indices in survey.patterns() if mask.any() for index in indices}
    if empty := [n for n in range(survey.kspace.batch[0]) if n not in measured]:
        which = f"frame {empty[0]}" if len(empty) == 1 else f"{len(empty)} frames, from {empty[0]}"
        yield Notice(
            f"nothing was measured in {which}; an empty frame is filled from its neighbours where "
            "frames are solved together, and is zero otherwise"
        )


CHECKS: list[Check] = [
    mask_matches,
    holds_signal,
    mask_is_centred,
    has_no_spikes,
    has_no_offset,
    has_no_zipper,
    lines_run_one_way,
    axes_are_right,
    convention_matches,
    object_is_whole,
    centre_is_measured,
    maps_can_be_estimated,
    frames_hold_samples,
]
TRAJECTORY_CHECKS: list[Check] = [
    holds_signal,
    off_grid.fills_its_shape,
    off_grid.samples_are_unweighted,
    off_grid.reaches_the_centre,
    frames_hold_samples,
]

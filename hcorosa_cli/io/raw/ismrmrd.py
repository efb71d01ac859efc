"""Reads ISMRMRD files, and translates their acquisition headers for the sorter."""

from collections.abc import Iterator
from dataclasses import replace
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.io.arrays.hdf5 import open_file
from hcorosa_cli.io.raw import header, pulseq
from hcorosa_cli.io.raw.gating import bin_cardiac_phases
from hcorosa_cli.io.raw.images import occurrence
from hcorosa_cli.io.raw.readouts import (
    AS_ARRAYS,
    CONTRAST,
    FRAME_COUNTERS,
    LINE,
    MULTIBAND,
    TICK,
    Kind,
    Readouts,
    Space,
    flip_siemens_directions,
    kinds,
    listed,
    listed_by_frame,
    number,
)
from hcorosa_cli.io.raw.sorter import sort
from hcorosa_cli.io.source import Source
from hcorosa_cli.notices import DataError, Notice, reading

TITLE = "ISMRMRD"
BLOCK = 1024  # acquisitions read at once
OFF_GRID = ("radial", "goldenangle", "spiral")


class Flag(IntEnum):
    """ISMRMRD's acquisition flags, as bit numbers from 1."""

    NOISE = 19
    CALIBRATION = 20
    CALIBRATION_AND_IMAGING = 21
    REVERSE = 22
    PHASE_CORRECTION = 24
    SURFACE_COIL = 29


# Navigators, phase correction, feedback, dummies and phase stabilisation.
NOT_IMAGING = 23, 24, 26, 27, 28, 30, 31
LOW_GAIN = (
    "some of its lines carry Siemens' flag for a lower gain, whose factor ISMRMRD doesn't keep; "
    "if the contrast looks wrong, reconstruct the .dat file"
)


def claims(source: Source, role: str) -> bool:
    return bool(_groups(source))


def read(source: Source, role: str) -> Scan:
    group, *others = _groups(source)
    if others:
        names, example = ", ".join([group, *others]), f"{source.path}:{group}"
        raise DataError(f"it holds the scans {names}; choose one, as in {example}")
    with open_file(source.path) as file:
        root, data = header.parse(file[group]["xml"]), file[group]["data"]
        blocks = [data[at : at + BLOCK]["head"].copy() for at in range(0, len(data), BLOCK)]
        lines, has_low_gain = _lines(np.concatenate(blocks or [np.zeros(0, data.dtype["head"])]))
    echoes, *lists = (header.values(root, f"sequenceParameters/T{letter}") for letter in "ERI")
    lines["times"][:, 0] = listed(echoes, lines["frame"][:, CONTRAST])
    for column, values in enumerate(lists, 1):
        lines["times"][:, column] = listed_by_frame(values, lines["frame"], len(echoes))
    angles = header.values(root, "sequenceParameters/flipAngle_deg")
    lines["flip"] = listed_by_frame(angles, lines["frame"], len(echoes))
    is_siemens = "siemens" in header.word(root, "acquisitionSystemInformation/systemVendor")
    # Siemens' converter copies TI even if nothing is inverted, and Siemens' TR spans an inversion.
    repetitions, inversions = lists
    if is_siemens and min(inversions, default=0) > max(repetitions, default=0) > 0:
        lines["times"][:, 2] = 0

    def fetch(name: str, rows: np.ndarray) -> Iterator[np.ndarray]:
        with reading(source.path), open_file(source.path) as file:
            for start in range(0, len(rows), BLOCK):
                block = rows[start : start + BLOCK]
                for line, floats in zip(
                    lines[block], file[group]["data"][block][name], strict=True
                ):
                    if name == "traj":
                        yield floats.reshape(line["samples"], -1)
                    else:
                        samples = floats.astype(np.float32, copy=False).view(np.complex64)
                        yield samples.reshape(line["coils"], line["samples"])

    rows = np.flatnonzero((lines["kind"] == Kind.IMAGING) & (lines["samples"] > 0))
    encodings = header.encodings(root)
    encoding = encodings[min(lines["space"][rows].max(initial=0), len(encodings) - 1)]
    kind = header.word(encoding, "trajectory")
    if header.value(encoding, "parallelImaging/multiband/multiband_factor") > 1:
        raise DataError(MULTIBAND)
    paths = list(fetch("traj", rows[:BLOCK]))
    off_grid = _is_off_grid(lines[rows[:BLOCK]], paths, header.space(encoding))
    if off_grid is None and kind in OFF_GRID and not source.sequence:
        raise DataError(f"it is {kind}, and stores no trajectory; ", *AS_ARRAYS)
    warning = f"its header calls it `{kind}`, and it stores no trajectory; it is taken as Cartesian"
    readouts = Readouts(
        lines,
        list(map(header.space, encodings)),
        partial(fetch, "data"),
        partial(fetch, "traj") if off_grid else None,
        header.word(encoding, "parallelImaging/calibrationMode") in ("separate", "external"),
        header.value(root, "acquisitionSystemInformation/relativeReceiverNoiseBandwidth") or 1,
        [Notice(warning)] if off_grid is None and kind not in ("", "cartesian", "epi") else [],
    )
    gradient = None if source.sequence else header.trapezoid(encoding)
    spacing = 1e-3 * header.value(root, "sequenceParameters/echo_spacing")
    readouts = replace(
        readouts,
        trapezoid=gradient,
        echo_spacing=1e-6 * sum(gradient[:3]) if gradient else spacing,
        is_conjugate=is_siemens,
        tesla=header.value(root, "acquisitionSystemInformation/systemFieldStrength_T"),
        frequency=header.value(root, "experimentalConditions/H1resonanceFrequency_Hz"),
    )
    if kind == "epi" and off_grid:  # each readout starts where the one before it ended
        trains = number(lines["frame"], lines["slice"], lines["kind"], lines["average"])
        lines["start"] = occurrence(trains) * (1000 * readouts.echo_spacing or np.nan)
    if has_low_gain:
        readouts.warnings.append(Notice(LOW_GAIN))
    if not is_siemens:
        lines["stamp"] = 0  # other converters count in other units
    if source.sequence:
        readouts = pulseq.apply_sequence(
            replace(readouts, warnings=[]), source.sequence, is_siemens=is_siemens
        )
    if is_siemens:
        flip_siemens_directions(readouts.lines, readouts.has_3d_trajectory)
        table = (f"measurementInformation/relativeTablePosition/{axis}" for axis in "xyz")
        readouts.lines["position"] += [sum(header.values(root, path)) for path in table]
    return sort(bin_cardiac_phases(readouts, header.user_count(root, "RetroGatedImages")), role)


def _groups(source: Source) -> list[str]:
    with open_file(source.path) as file:
        return [
            name
            for name, item in file.items()
            if hasattr(item, "keys") and {"xml", "data"} <= item.keys()
            if source.selector in (None, name)
        ]


def _is_off_grid(lines: np.ndarray, paths: list[np.ndarray], space: Space) -> bool | None:
    """Whether the stored trajectories are non-Cartesian, or None if there are none."""
    if any(path.shape[1] < 2 for path in paths) or not any(path[:, :2].any() for path in paths):
        return None
    if len({path.shape for path in paths}) > 1:
        return True
    x, y = np.moveaxis(np.array(paths), -1, 0)[:2]
    x = np.where(lines["reverse"][:, None], x[:, ::-1], x)
    steps = np.column_stack([lines["step"][:, 0], np.ones(len(lines))])
    slope, *_ = np.linalg.lstsq(steps, np.nan_to_num(y[:, 0]))
    errors = x - np.linspace(x[0, 0], x[0, -1], x.shape[1]), y - (steps @ slope)[:, None]
    along = (x[0, -1] - x[0, 0]) / max(x.shape[1] - 1, 1)
    straight = along > 0 and all(abs(error).max() <= 1e-3 * np.ptp(x) for error in errors)
    # The line counter must count steps of the grid, in units of the matrix or of length.
    sizes = [sides[:2] for sides in (space.matrix, space.view) if sides[:2].all()] or [np.ones(2)]
    fits = (abs(slope[0] * high - along * wide) < 0.1 * along * wide for wide, high in sizes)
    return not (straight and any(fits))


def _lines(heads: Any) -> tuple[np.ndarray, bool]:
    """The lines, and whether some of them were received at a lower gain."""

    def flag(*numbers: int) -> np.ndarray:
        return heads["flags"] & np.uint64(sum(1 << n - 1 for n in numbers)) != 0

    lines, counters = np.zeros(len(heads), LINE), heads["idx"]
    lines["kind"] = kinds(
        flag(Flag.NOISE),
        flag(*NOT_IMAGING),
        flag(Flag.CALIBRATION),
        flag(Flag.CALIBRATION_AND_IMAGING),
    )
    lines["reverse"], lines["coils"] = flag(Flag.REVERSE), heads["active_channels"]
    lines["navigator"] = flag(Flag.PHASE_CORRECTION)
    lines["samples"], lines["centre"] = heads["number_of_samples"], heads["center_sample"]
    lines["space"], lines["dwell"] = heads["encoding_space_ref"], heads["sample_time_us"]
    lines["discard"] = np.column_stack([heads["discard_pre"], heads["discard_post"]])
    lines["step"] = np.column_stack([counters[f"kspace_encode_step_{n}"] for n in (1, 2)])
    lines["frame"] = np.column_stack([counters[name] for name in FRAME_COUNTERS])
    lines["position"] = heads["position"]
    lines["directions"] = np.stack([heads[f"{axis}_dir"] for axis in ("read", "phase", "slice")], 1)
    # Siemens' converter leaves the centre's line and partition here.
    lines["centre_step"] = counters["user"][:, 5:7]
    for name in ("slice", "average", "user"):
        lines[name] = counters[name]
    lines["clock"] = TICK * heads["physiology_time_stamp"][:, 0]
    lines["stamp"] = TICK * heads["acquisition_time_stamp"]
    # Siemens' converter gives this flag to lines of low gain. A true scan of the surface coils has
    # another shape than the image's lines, or repeats them.
    marked, used = flag(Flag.SURFACE_COIL), np.isin(lines["kind"], (Kind.IMAGING, Kind.REFERENCE))
    if (marked & used).any() and (own := used & ~marked).any():
        shapes = number(lines["coils"], lines["samples"], lines["space"])
        places = number(
            lines["frame"], lines["slice"], lines["step"], lines["average"], lines["kind"]
        )
        apart = ~np.isin(shapes, shapes[own]) | np.isin(places, places[own])
        if apart[marked & used].any():
            lines["kind"][marked & used] = Kind.OTHER
    return lines, bool((marked & (lines["kind"] == Kind.IMAGING)).any())

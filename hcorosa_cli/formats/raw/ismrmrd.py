"""ISMRMRD's headers, translated for the sorter."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from hcorosa_cli.errors import DataError, reading, require
from hcorosa_cli.formats.arrays.hdf5 import open_file
from hcorosa_cli.formats.raw.readouts import LINE, Kind, Readouts, Space
from hcorosa_cli.formats.raw.sorter import sort
from hcorosa_cli.formats.scan import Scan, Source

TITLE = "ISMRMRD"
NOT_IMAGING = (
    *("NOISE_MEASUREMENT", "NAVIGATION_DATA", "PHASECORR_DATA", "HPFEEDBACK_DATA"),
    *("DUMMYSCAN_DATA", "RTFEEDBACK_DATA", "SURFACECOILCORRECTIONSCAN_DATA"),
    *("PHASE_STABILIZATION", "PHASE_STABILIZATION_REFERENCE"),
)
FRAME_COUNTERS = ("repetition", "contrast", "phase", "set")
BLOCK = 1024  # acquisitions read at once


def claims(source: Source, role: str) -> bool:
    return bool(_groups(source))


def read(source: Source, role: str) -> Scan:
    group, *others = _groups(source)
    if others:
        names, example = ", ".join([group, *others]), f"{source.path}:{group}"
        raise DataError(f"it holds the scans {names}; choose one, as in {example}")
    if role != "kspace":
        raise DataError("it holds raw ISMRMRD k-space, which only --kspace takes")
    library = require("ismrmrd", "scanner", "reading ISMRMRD")
    with open_file(source.path) as file, warnings.catch_warnings(action="ignore"):
        header, data = library.xsd.CreateFromDocument(file[group]["xml"][0]), file[group]["data"]
        blocks = [data[at : at + BLOCK]["head"].copy() for at in range(0, len(data), BLOCK)]
        lines = _lines(np.concatenate(blocks or [np.zeros(0, data.dtype["head"])]), library)

    def fetch(rows: np.ndarray) -> Iterator[np.ndarray]:
        with reading(source.path), open_file(source.path) as file:
            for start in range(0, len(rows), BLOCK):
                block = rows[start : start + BLOCK]
                for row, floats in zip(block, file[group]["data"][block]["data"], strict=True):
                    yield floats.view(np.complex64).reshape(lines["coils"][row], -1)

    encoding = header.encoding[lines["space"][lines["kind"] == Kind.IMAGING].max(initial=0)]
    parallel, kind = encoding.parallelImaging, encoding.trajectory.value
    if kind == "epi":
        raise DataError("EPI and other scans with reversed readouts are not supported")
    if kind != "cartesian":
        hint = "save its samples and trajectory as arrays, and pass --trajectory"
        raise DataError(f"its trajectory is {kind}, and only Cartesian ISMRMRD is read; {hint}")
    if parallel and getattr(parallel, "multiband", None):
        raise DataError("multiband (simultaneous multi-slice) scans are not supported")
    mode = parallel and parallel.calibrationMode and parallel.calibrationMode.value
    system = header.acquisitionSystemInformation
    bandwidth = (system and system.relativeReceiverNoiseBandwidth) or 1
    spaces = list(map(_space, header.encoding))
    return sort(Readouts(lines, spaces, fetch, mode in ("separate", "external"), bandwidth))


def _groups(source: Source) -> list[str]:
    with open_file(source.path) as file:
        return [
            name
            for name, item in file.items()
            if hasattr(item, "keys") and {"xml", "data"} <= item.keys()
            if source.selector in (None, name)
        ]


def _lines(heads: np.ndarray, library: Any) -> np.ndarray:
    def flag(*names: str) -> np.ndarray:
        bits = sum(1 << (getattr(library, f"ACQ_IS_{name}") - 1) for name in names)
        return heads["flags"] & np.uint64(bits) != 0

    lines, counters = np.zeros(len(heads), LINE), heads["idx"]
    reference = flag("PARALLEL_CALIBRATION") & ~flag("PARALLEL_CALIBRATION_AND_IMAGING")
    lines["kind"] = np.select(
        [flag("NOISE_MEASUREMENT"), flag(*NOT_IMAGING), reference],
        [Kind.NOISE, Kind.OTHER, Kind.REFERENCE],
        Kind.IMAGING,
    )
    lines["reverse"], lines["coils"] = flag("REVERSE"), heads["active_channels"]
    lines["centre"], lines["dwell"] = heads["center_sample"], heads["sample_time_us"]
    lines["space"], lines["position"] = heads["encoding_space_ref"], heads["position"]
    lines["discard"] = np.column_stack([heads["discard_pre"], heads["discard_post"]])
    lines["step"] = np.column_stack([counters[f"kspace_encode_step_{n}"] for n in (1, 2)])
    lines["frame"] = np.column_stack([counters[name] for name in FRAME_COUNTERS])
    lines["directions"] = np.stack([heads[f"{axis}_dir"] for axis in ("read", "phase", "slice")], 1)
    for name in ("slice", "average", "segment", "user"):
        lines[name] = counters[name]
    return lines


def _space(encoding: Any) -> Space:
    matrix, view, wanted_matrix, wanted_view = (
        np.array([size.x, size.y, size.z])
        for space in (encoding.encodedSpace, encoding.reconSpace)
        for size in (space.matrixSize, space.fieldOfView_mm)
    )
    limits = (getattr(encoding.encodingLimits, f"kspace_encoding_step_{n}", None) for n in (1, 2))
    y, z = (limit.center if limit else n // 2 for limit, n in zip(limits, matrix[1:], strict=True))
    return Space(matrix, view, wanted_matrix, wanted_view, (y, z))

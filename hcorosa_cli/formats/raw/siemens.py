"""Siemens twix (VB, VD and later), read by twixtools and translated for the sorter.

A file may hold several measurements. The last is the scan, and `file:N` picks another.
"""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli.errors import DataError, reading, require
from hcorosa_cli.formats.raw import pulseq
from hcorosa_cli.formats.raw.readouts import (
    AS_ARRAYS,
    EPI,
    LINE,
    MULTIBAND,
    Kind,
    Readouts,
    Space,
    kinds,
    turn_siemens,
)
from hcorosa_cli.formats.raw.sorter import sort
from hcorosa_cli.formats.scan import Scan, Source

NOT_IMAGING = (
    *("RTFEEDBACK", "HPFEEDBACK", "PHASCOR", "PHASESTABSCAN", "REFPHASESTABSCAN"),
    *("RETRO_DUMMYSCAN", "SLICE_ACCEL_PHASCOR", "noname60"),
)
TRAJECTORIES = {2: "radial", 4: "spiral", 8: "BLADE"}
SEPARATE_REFERENCE = 4, 8, 256  # values of sPat.ucRefScanMode
NOISE_BANDWIDTH = 0.793
SHORTEST = 128  # bytes of a block
Measurement = dict[str, Any]


def read(source: Source, role: str) -> Scan:
    found = _measurements(source.path)
    numbers = [str(n + 1) for n in range(len(found))]
    if source.selector not in (None, *numbers):
        raise DataError(f"its measurements are numbered {', '.join(numbers)}")
    *earlier, scan = found[: int(source.selector or len(found))]
    notes = []
    if not source.selector and not all(map(_is_adjustment, earlier)):
        example = f"{source.path}:1"
        notes.append(f"it holds {len(found)} measurements, and the last is used; see {example}")
    if not scan.get("ended"):
        notes.append("it has no end mark, so the scan was stopped or the file is damaged")

    places = scan["places"]

    def fetch(rows: np.ndarray) -> Iterator[np.ndarray]:
        from twixtools.mdb import Mdb

        with reading(source.path), source.path.open("rb") as file:
            for row in rows:
                file.seek(places[row])
                yield Mdb(file, "raidfile_hdr" in scan).data

    separate = _setting(scan, "sPat.ucRefScanMode") in SEPARATE_REFERENCE
    readouts = Readouts(_lines(scan), [_space(scan)], fetch, None, separate, NOISE_BANDWIDTH, notes)
    readouts = _as_played(readouts, scan, source)
    lines = readouts.lines
    # Without one of its own, the noise scan is that of the last adjustment with as many coils.
    for other in reversed(earlier):
        if (lines["kind"] == Kind.NOISE).any():
            break
        heads = _lines(other)
        noise = (heads["kind"] == Kind.NOISE) & np.isin(heads["coils"], lines["coils"])
        places += compress(other["places"], noise)
        lines = np.concatenate([lines, heads[noise]])
    turn_siemens(lines, readouts.is_solid)
    return sort(replace(readouts, lines=lines), role)


def _as_played(readouts: Readouts, scan: Measurement, source: Source) -> Readouts:
    """A Pulseq scan's header describes no encoding, so its .seq file has to."""
    if not (source.sequence or _is_pulseq(scan)):
        _check_supported(scan)
        return readouts
    variant = str(_setting(scan, "tSequenceVariant", "Dicom")).lower()
    known = variant if re.fullmatch("[0-9a-f]{32}", variant) else None
    if path := pulseq.find_sequence(source.path, source.sequence, known):
        return pulseq.placed(readouts, path)
    readouts.warnings.append(
        "it is a Pulseq scan, and no .seq file beside it has the hash in its header, so its lines "
        "are taken as Cartesian; for any other sequence, name the file with --trajectory"
    )
    return readouts


def _measurements(path: Path) -> list[Measurement]:
    """Each with its protocol as `hdr`, and its blocks' `heads` and `places` in the file."""
    if not path.suffix:
        raise DataError("it is Siemens raw data; end its name in .dat")
    with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        library = require("twixtools", "scanner", "reading Siemens raw data")
        found = list(library.read_twix(str(path), parse_data=False, verbose=False))
    # The library's own walk over the blocks never ends in some damaged files.
    size = path.stat().st_size
    with path.open("rb") as file:
        for scan in found:
            entry = scan.get("raidfile_hdr")
            start, length = (0, size) if entry is None else (int(entry["off_"]), int(entry["len_"]))
            if start + length > size + 512:
                raise DataError("it is cut short")
            at, end = start + len(scan["hdr_str"]), min(start + length, size)
            scan.update(heads=bytearray(), places=[])
            while at + SHORTEST <= end and not scan.get("ended"):
                file.seek(at)
                block = library.mdb.Mdb(file, entry is not None)
                at, scan["ended"] = at + int(block.dma_len), block.is_flag_set("ACQEND")
                if block.dma_len < SHORTEST and not scan["ended"]:
                    break
                if at <= end and not (scan["ended"] or block.is_flag_set("SYNCDATA")):
                    scan["heads"] += bytes(block.mdh)
                    scan["places"].append(block.mem_pos)
    return found


def _setting(scan: Measurement, path: str, section: str = "MeasYaps") -> Any:
    """A value of the protocol, which leaves out those that are 0."""
    found = scan["hdr"].get(section, {})
    for key in path.split("."):
        try:
            found = found[int(key) if key.isdigit() else key]
        except (LookupError, TypeError):
            return 0
    return found or 0


def _is_adjustment(scan: Measurement) -> bool:
    return (
        "adj" in f"{_setting(scan, 'tSequenceFileName')}{_setting(scan, 'tProtocolName')}".lower()
    )


def _is_pulseq(scan: Measurement) -> bool:
    """It plays a sequence from a file, and leaves the protocol as it finds it."""
    name = str(_setting(scan, "tSequenceFileName")).lower()
    return "pulseq" in name or "external" in name


def _check_supported(scan: Measurement) -> None:
    if _setting(scan, "sSliceAcceleration.lMultiBandFactor") > 1:
        raise DataError(MULTIBAND)
    if kind := TRAJECTORIES.get(_setting(scan, "sKSpace.ucTrajectory")):
        raise DataError(f"it is {kind}, and twix stores no trajectory; {AS_ARRAYS}")
    if "ep2d" in str(_setting(scan, "tSequenceFileName")).lower():
        raise DataError(EPI)


def _space(scan: Measurement) -> Space:
    slab = (f"sSliceArray.asSlice.0.d{name}" for name in ("ReadoutFOV", "PhaseFOV", "Thickness"))
    view = np.array([_setting(scan, path) for path in slab], float)
    width = _setting(scan, "sKSpace.lBaseResolution")
    height = width * view[1] / view[0] if view[0] else _setting(scan, "sKSpace.lPhaseEncodingLines")
    is_3d = _setting(scan, "sKSpace.ucDimension") == 4
    wanted = np.rint([width, height, _setting(scan, "sKSpace.lImagesPerSlab") if is_3d else 1])
    oversampling = [
        _setting(scan, "flReadoutOSFactor", "Dicom") or 2,
        *(
            1
            + (
                _setting(scan, f"fl{n}OS", "Dicom")
                or _setting(scan, f"sKSpace.d{n}OversamplingForDialog")
            )
            for n in ("Phase", "Slice")
        ),
    ]
    matrix = np.rint(wanted * oversampling).astype(int)
    return Space(matrix, view * oversampling, wanted.astype(int), view, doubtful=_is_pulseq(scan))


def _lines(scan: Measurement) -> np.ndarray:
    from twixtools.mdh_def import Scan_header, VB17_header, mask_dict

    heads = np.frombuffer(
        scan["heads"], np.dtype(Scan_header if "raidfile_hdr" in scan else VB17_header)
    )

    def flag(*names: str) -> np.ndarray:
        return heads["EvalInfoMask"] & np.uint64(sum(1 << mask_dict[name] for name in names)) != 0

    def columns(group: np.ndarray, names: str) -> np.ndarray:
        return np.column_stack([group[name] for name in names.split()])

    lines, counters, noise = np.zeros(len(heads), LINE), heads["Counter"], flag("NOISEADJSCAN")
    lines["kind"] = kinds(noise, flag(*NOT_IMAGING), flag("PATREFSCAN"), flag("PATREFANDIMASCAN"))
    if flag("SLICE_ACCEL_REFSCAN").any():
        raise DataError(MULTIBAND)
    lines["reverse"], lines["coils"] = flag("REFLECT"), heads["UsedChannels"]
    lines["samples"], lines["centre"] = heads["SamplesInScan"], heads["CenterCol"]
    lines["discard"] = columns(heads["CutOff"], "Pre Post")
    lines["step"] = columns(counters, "Lin Par")
    lines["centre_step"] = columns(heads, "CenterLin CenterPar")
    lines["slice"], lines["average"] = counters["Sli"], counters["Ave"]
    lines["frame"] = columns(counters, "Rep Eco Phs Set")
    lines["user"][:, :5] = columns(counters, "Ida Idb Idc Idd Ide")
    lines["position"] = columns(heads["SliceData"]["SlicePos"], "Sag Cor Tra")
    lines["directions"] = _directions(heads["SliceData"]["Quaternion"])
    if not _is_pulseq(scan):
        # The protocol has no dwell time for noise: it is 5 µs, or a readout of 7.68 ms.
        own = 5 if _is_adjustment(scan) else 7680 / lines["samples"].clip(1)
        lines["dwell"] = np.where(noise, own, _setting(scan, "sRXSPEC.alDwellTime.0") / 1000)
    return lines


def _directions(quaternions: np.ndarray) -> np.ndarray:
    """Rows of read, phase and slice, from (w, x, y, z) that turn phase, read and slice."""
    from scipy.spatial.transform import Rotation

    if not len(quaternions):
        return np.zeros((0, 3, 3))
    known = abs(np.linalg.norm(quaternions.astype(float), axis=1) - 1) < 0.01
    turns = np.where(known[:, None], np.roll(quaternions, -1, 1), [0, 0, 0, 1])
    return known[:, None, None] * Rotation.from_quat(turns).as_matrix().swapaxes(1, 2)[:, [1, 0, 2]]

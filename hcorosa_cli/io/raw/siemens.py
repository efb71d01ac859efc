"""Siemens twix (VB, VD and later), read by twixtools and translated for the sorter.

A file may hold several measurements. The last is the scan, and `file:N` picks another.
"""

import io
import re
from collections.abc import Iterator
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.io.raw import pulseq
from hcorosa_cli.io.raw.gating import bin_cardiac_phases
from hcorosa_cli.io.raw.protocol import (
    Measurement,
    check_supported,
    correction_factors,
    is_adjustment,
    is_pulseq,
    setting,
    space_of,
    times_of,
    trapezoid_of,
)
from hcorosa_cli.io.raw.readouts import (
    LINE,
    MULTIBAND,
    TICK,
    Kind,
    Readouts,
    flip_siemens_directions,
    kinds,
)
from hcorosa_cli.io.raw.sorter import sort
from hcorosa_cli.io.raw.twix_parser import twixtools
from hcorosa_cli.io.source import Source
from hcorosa_cli.notices import DataError, Notice, Option, reading

NOT_IMAGING = (
    *("RTFEEDBACK", "HPFEEDBACK", "PHASCOR", "PHASESTABSCAN", "REFPHASESTABSCAN"),
    *("RETRO_DUMMYSCAN", "SLICE_ACCEL_PHASCOR", "noname60"),
)
SEPARATE_REFERENCE = 4, 8, 256  # values of sPat.ucRefScanMode
NOISE_BANDWIDTH = 0.793
RETROSPECTIVE = 8  # a value of sPhysioImaging.lMethod1
SHORTEST = 128  # bytes of a block


def read(source: Source, role: str) -> Scan:
    found = _measurements(source.path)
    numbers = [str(n + 1) for n in range(len(found))]
    if source.selector not in (None, *numbers):
        raise DataError(f"its measurements are numbered {', '.join(numbers)}")
    *earlier, scan = found[: int(source.selector or len(found))]
    if not (scan["offsets"] or scan.get("ended")):
        whole = f"; the one before it is {source.path}:{len(earlier)}" if earlier else ""
        raise DataError(f"it is cut off before measurement {len(earlier) + 1}'s first line{whole}")
    notes = []
    if not source.selector and not all(map(is_adjustment, earlier)):
        example = source.path, ":1"
        notes.append(
            Notice(f"it holds {len(found)} measurements, and the last is used; see ", *example)
        )
    if not scan.get("ended"):
        notes.append(
            Notice(
                "it has no end mark, so the scan or its export was stopped; it is read up to there"
            )
        )

    offsets, flagged = scan["offsets"], _flag(_heads(scan), "RAWDATACORRECTION")
    coils = int(_heads(scan)["UsedChannels"].max(initial=0))
    factors = correction_factors(scan, coils, notes) if flagged.any() else np.ones(0)

    def fetch(rows: np.ndarray) -> Iterator[np.ndarray]:
        with reading(source.path), source.path.open("rb") as file:
            for row in rows:
                file.seek(offsets[row])
                values = twixtools().mdb.Mdb(file, scan["is_ve"]).data
                yield values * factors[: len(values)] if flagged[row : row + 1].any() else values

    separate = setting(scan, "sPat.ucRefScanMode") in SEPARATE_REFERENCE
    readouts = Readouts(
        _lines(scan), [space_of(scan)], fetch, None, separate, NOISE_BANDWIDTH, notes
    )
    frequency = setting(scan, "sTXSPEC.asNucleusInfo.0.lFrequency")
    tesla = setting(scan, "flMagneticFieldStrength", "Dicom") or setting(
        scan, "sProtConsistencyInfo.flNominalB0"
    )
    readouts = replace(readouts, is_conjugate=True, frequency=float(frequency), tesla=float(tesla))
    readouts = _with_pulseq(readouts, scan, source)
    lines = readouts.lines
    # A scan without noise lines takes those of the last earlier measurement with as many coils.
    for other in reversed(earlier):
        if (lines["kind"] == Kind.NOISE).any():
            break
        heads = _lines(other)
        noise = (heads["kind"] == Kind.NOISE) & np.isin(heads["coils"], lines["coils"])
        offsets += compress(other["offsets"], noise)
        lines = np.concatenate([lines, heads[noise]])
    flip_siemens_directions(lines, readouts.has_3d_trajectory)
    readouts = replace(readouts, lines=lines)
    if setting(scan, "sPhysioImaging.lMethod1") == RETROSPECTIVE and not is_pulseq(scan):
        readouts = bin_cardiac_phases(readouts, setting(scan, "sPhysioImaging.lRetroGatedImages"))
    return sort(readouts, role)


def _with_pulseq(readouts: Readouts, scan: Measurement, source: Source) -> Readouts:
    """The readouts, with the encoding from the .seq file if the scan is a Pulseq scan."""
    if not (source.sequence or is_pulseq(scan)):
        check_supported(scan)
        gradient = trapezoid_of(scan)
        spacing = setting(scan, "lEchoSpacing", "Meas") or (sum(gradient[:3]) if gradient else 0)
        return replace(readouts, trapezoid=gradient, echo_spacing=1e-6 * spacing)
    variant = str(setting(scan, "tSequenceVariant", "Dicom")).lower()
    known = variant if re.fullmatch("[0-9a-f]{32}", variant) else None
    if path := pulseq.find_sequence(source.path, source.sequence, known):
        return pulseq.apply_sequence(readouts, path, stopped=not scan.get("ended"), is_siemens=True)
    readouts.warnings.append(
        Notice(
            "it is a Pulseq scan, and no .seq file beside it has the hash in its header, so its "
            "lines are taken as Cartesian, and left and right are not known; name the file with ",
            Option("trajectory"),
        )
    )
    return readouts


def _measurements(path: Path) -> list[Measurement]:
    """The file's measurements: the protocol `hdr`, and each block's `heads` and file `offsets`."""
    if not path.suffix:
        raise DataError("it is Siemens raw data; end its name in .dat")
    library, size, found = twixtools(), path.stat().st_size, list[Measurement]()
    # The library's own walk over the blocks never ends in some damaged files.
    with path.open("rb") as file, redirect_stdout(io.StringIO()):
        is_ve, places = _places(path)
        for start, length in places:
            file.seek(start)
            at = start + int.from_bytes(file.read(4), "little")
            if start + 4 >= size or at > size:  # it is cut off within the protocol
                return [*found, {"offsets": []}]
            file.seek(start)
            found.append(scan := {"hdr": library.twixprot.parse_twix_hdr(file), "is_ve": is_ve})
            # An export that was stopped has no length on record, or a longer one.
            end = min(start + length if length else size, size)
            scan.update(heads=bytearray(), offsets=[])
            while at + SHORTEST <= end and not scan.get("ended"):
                file.seek(at)
                try:
                    block = library.mdb.Mdb(file, is_ve)
                except ValueError:  # the file ends within it
                    break
                at, scan["ended"] = at + int(block.dma_len), block.is_flag_set("ACQEND")
                if block.dma_len < SHORTEST and not scan["ended"]:
                    break
                if at <= end and not (scan["ended"] or block.is_flag_set("SYNCDATA")):
                    scan["heads"] += bytes(block.mdh)
                    scan["offsets"].append(block.mem_pos)
    return found


def _places(path: Path) -> tuple[bool, list[tuple[int, int]]]:
    """Whether the file is from VD or later, and each measurement's start and length."""
    with path.open("rb") as file:
        is_ve, count = twixtools().helpers.idea_version_check(file)
    if not is_ve:
        return False, [(0, 0)]
    entries = np.fromfile(path, twixtools().hdr_def.MultiRaidFileHeader, 1)[0]["entry"][:count]
    return True, [(int(entry["off_"]), int(entry["len_"])) for entry in entries]


def _heads(scan: Measurement) -> np.ndarray:
    headers = twixtools().mdh_def
    kind = headers.Scan_header if scan["is_ve"] else headers.VB17_header
    return np.frombuffer(scan["heads"], np.dtype(kind))


def _flag(heads: np.ndarray, *names: str) -> np.ndarray:
    mask_dict = twixtools().mdh_def.mask_dict
    return heads["EvalInfoMask"] & np.uint64(sum(1 << mask_dict[name] for name in names)) != 0


def _lines(scan: Measurement) -> np.ndarray:
    heads = _heads(scan)
    flag = partial(_flag, heads)

    def columns(group: np.ndarray, names: str) -> np.ndarray:
        return np.column_stack([group[name] for name in names.split()])

    lines, counters, noise = np.zeros(len(heads), LINE), heads["Counter"], flag("NOISEADJSCAN")
    lines["kind"] = kinds(noise, flag(*NOT_IMAGING), flag("PATREFSCAN"), flag("PATREFANDIMASCAN"))
    if flag("SLICE_ACCEL_REFSCAN").any():
        raise DataError(MULTIBAND)
    lines["reverse"], lines["coils"] = flag("REFLECT"), heads["UsedChannels"]
    lines["navigator"] = flag("PHASCOR")
    lines["samples"], lines["centre"] = heads["SamplesInScan"], heads["CenterCol"]
    lines["discard"] = columns(heads["CutOff"], "Pre Post")
    lines["step"] = columns(counters, "Lin Par")
    lines["centre_step"] = columns(heads, "CenterLin CenterPar")
    lines["slice"], lines["average"] = counters["Sli"], counters["Ave"]
    lines["frame"] = columns(counters, "Rep Eco Phs Set")
    lines["user"][:, :5] = columns(counters, "Ida Idb Idc Idd Ide")
    lines["position"] = columns(heads["SliceData"]["SlicePos"], "Sag Cor Tra")
    lines["position"] += [
        setting(scan, f"lGlobalTablePos{n}", "Dicom") for n in ("Sag", "Cor", "Tra")
    ]
    lines["clock"], lines["stamp"] = TICK * heads["PMUTimeStamp"], TICK * heads["TimeStamp"]
    lines["directions"] = _directions(heads["SliceData"]["Quaternion"])
    if not is_pulseq(scan):
        # The protocol has no dwell time for noise: it is 5 µs, or a readout of 7.68 ms.
        own = 5 if is_adjustment(scan) else 7680 / lines["samples"].clip(1)
        lines["dwell"] = np.where(noise, own, setting(scan, "sRXSPEC.alDwellTime.0") / 1000)
        lines["times"] = times_of(scan, lines["frame"]) / 1000
        lines["flip"] = setting(scan, "adFlipAngleDegree.0")
    return lines


def _directions(quaternions: np.ndarray) -> np.ndarray:
    """Read, phase and slice directions as rows, from Siemens' quaternions (w, x, y, z)."""
    from scipy.spatial.transform import Rotation

    if not len(quaternions):
        return np.zeros((0, 3, 3))
    known = abs(np.linalg.norm(quaternions.astype(float), axis=1) - 1) < 0.01
    rotations = np.where(known[:, None], np.roll(quaternions, -1, 1), [0, 0, 0, 1])
    return (
        known[:, None, None]
        * Rotation.from_quat(rotations).as_matrix().swapaxes(1, 2)[:, [1, 0, 2]]
    )

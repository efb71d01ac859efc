"""A Siemens measurement's protocol, as twixtools parses it."""

import re
from typing import Any

import numpy as np

from hcorosa_cli.io.raw.readouts import (
    AS_ARRAYS,
    CONTRAST,
    MULTIBAND,
    Space,
    Trapezoid,
    listed,
    listed_by_frame,
)
from hcorosa_cli.notices import DataError, Notice

TRAJECTORIES = {2: "radial", 4: "spiral", 8: "BLADE"}
INVERTED = 1, 2  # of sPrepPulses.ucInversion
TRAPEZOIDAL = 2  # of alRegridMode
Measurement = dict[str, Any]


def setting(scan: Measurement, path: str, section: str = "MeasYaps") -> Any:
    """The protocol's value at a dotted `path`, or 0 if absent, as the protocol omits zeros."""
    found = scan["hdr"].get(section, {})
    for key in path.split("."):
        try:
            found = found[int(key) if key.isdigit() else key]
        except (LookupError, TypeError):
            return 0
    return found or 0


def is_adjustment(scan: Measurement) -> bool:
    return "adj" in f"{setting(scan, 'tSequenceFileName')}{setting(scan, 'tProtocolName')}".lower()


def is_pulseq(scan: Measurement) -> bool:
    """Whether the Pulseq interpreter ran the scan, in which case the protocol doesn't apply."""
    name = str(setting(scan, "tSequenceFileName")).lower()
    return "pulseq" in name or "external" in name


def check_supported(scan: Measurement) -> None:
    if setting(scan, "sSliceAcceleration.lMultiBandFactor") > 1:
        raise DataError(MULTIBAND)
    if kind := TRAJECTORIES.get(setting(scan, "sKSpace.ucTrajectory")):
        raise DataError(f"it is {kind}, and twix stores no trajectory; ", *AS_ARRAYS)


def trapezoid_of(scan: Measurement) -> Trapezoid | None:
    """The readout gradient, if the protocol says that its ramps are sampled."""

    def first(name: str) -> float:
        return float(np.ravel(setting(scan, name, "Meas"))[0] or 0)

    parts = "Rampup", "Flattop", "Rampdown", "DelaySamples"
    times = [*(first(f"alRegrid{part}Time") for part in parts), first("aflRegridADCDuration")]
    return Trapezoid(*times) if first("alRegridMode") == TRAPEZOIDAL and times[-1] else None


def space_of(scan: Measurement) -> Space:
    slab = (f"sSliceArray.asSlice.0.d{name}" for name in ("ReadoutFOV", "PhaseFOV", "Thickness"))
    view = np.array([setting(scan, path) for path in slab], float)
    width = setting(scan, "sKSpace.lBaseResolution")
    height = width * view[1] / view[0] if view[0] else setting(scan, "sKSpace.lPhaseEncodingLines")
    is_3d = setting(scan, "sKSpace.ucDimension") == 4
    wanted = np.rint([width, height, setting(scan, "sKSpace.lImagesPerSlab") if is_3d else 1])
    oversampling = [
        setting(scan, "flReadoutOSFactor", "Dicom") or 2,
        *(
            1
            + (
                setting(scan, f"fl{n}OS", "Dicom")
                or setting(scan, f"sKSpace.d{n}OversamplingForDialog")
            )
            for n in ("Phase", "Slice")
        ),
    ]
    matrix = np.rint(wanted * oversampling).astype(int)
    return Space(matrix, view * oversampling, wanted.astype(int), view, unreliable=is_pulseq(scan))


def times_of(scan: Measurement, frames: np.ndarray) -> np.ndarray:
    """TE, TR and TI in microseconds. The protocol keeps values that the sequence doesn't use."""
    echoes, repetitions, inversions = (
        [value or 0 for value in setting(scan, name) or ()] for name in ("alTE", "alTR", "alTI")
    )
    if setting(scan, "sPrepPulses.ucInversion") not in INVERTED:
        inversions = []
    contrasts = frames[:, CONTRAST]
    return np.column_stack(
        [
            listed(echoes, contrasts),
            listed(repetitions, 0 * contrasts),
            listed_by_frame(inversions, frames, len(echoes)),
        ]
    )


def correction_factors(scan: Measurement, coils: int, notes: list[Notice]) -> np.ndarray:
    """Each coil's raw data correction factor, for strong lines received at a lower gain."""
    row = r'\{\s*\{\s*"[^"]*"\s*\}\s*\{[^{}]*\}\s*\{([^{}]*)\}\s*\{([^{}]*)\}\s*\}'
    for section in ("Meas_raw", "Config_raw"):
        for table in scan["hdr"].get(section, "").split("dRawDataCorrectionFactorIm")[1:]:
            parts = re.findall(row, table.partition("<Param")[0])[:coils]
            if len(parts) == coils:
                return np.array([[float(x.strip() or 0) for x in p] for p in parts], "f").view("F")
    notes.append(Notice("some lines need a raw data correction, whose factors its header lacks"))
    return np.ones((coils, 1), np.complex64)

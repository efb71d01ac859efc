"""Each frame's TE, TR, TI, trigger delay, flip angle and counters, and what all frames share."""

import numpy as np

from hcorosa_cli.data.scan import Times
from hcorosa_cli.io.raw.images import Images
from hcorosa_cli.io.raw.readouts import CONTRAST, PHASE, TICK, Readouts

TIMES = "EchoTime", "RepetitionTime", "InversionTime"
COUNTERS = "RepetitionNumber", "EchoNumber", "CardiacPhaseNumber", "SetNumber"


def frame_times(readouts: Readouts, images: Images) -> Times:
    rows = np.flatnonzero(images.imaging)
    frames = [readouts.lines[rows[images.frames[rows] == n]] for n in range(images.counts[0])]
    firsts = np.concatenate([lines[:1] for lines in frames])
    times = {name: ms for name, ms in zip(TIMES, firsts["times"].T, strict=True) if ms.all()}
    clocks = np.array([np.median(lines["clock"]) for lines in frames])
    if np.ptp(firsts["frame"][:, PHASE]) and clocks.any():
        times["TriggerDelayTime"] = clocks
    echoes = np.ptp(firsts["frame"][:, CONTRAST])
    if not echoes and (interval := _frame_interval(frames)):
        times["FrameInterval"] = np.full(len(frames), interval)
    found = {name: [float(f"{ms / 1000:.6g}") for ms in values] for name, values in times.items()}
    protocol = {
        "FlipAngle": firsts["flip"],
        "MagneticFieldStrength": np.full(len(firsts), readouts.tesla),
    }
    found |= {name: [float(f"{x:.6g}") for x in own] for name, own in protocol.items() if own.all()}
    counters = zip(COUNTERS, firsts["frame"].T + 1, strict=True)
    return found | {name: values.tolist() for name, values in counters if np.ptp(values)}


def _frame_interval(frames: list[np.ndarray]) -> float:
    """The milliseconds from one frame to the next, or 0 unless they follow each other evenly."""
    stamps = [lines["stamp"][lines["slice"] == frames[0]["slice"][0]] for lines in frames]
    if len(frames) < 2 or not all(map(len, stamps)):
        return 0
    starts, ends = np.array([(own.min(), own.max()) for own in stamps]).T
    steps = np.diff(starts)
    in_turn = (starts[1:] >= ends[:-1]).all() and np.ptp(steps) <= TICK + 0.05 * steps.mean()
    return float(steps.mean()) if in_turn else 0

"""A scan's gradient delays: those given, or else those that its strongest slice shows."""

import numpy as np

from hcorosa_cli.acquisition.delays import Delays
from hcorosa_cli.corrections.delays import spoke_delays
from hcorosa_cli.corrections.epi import CLEAR_PHASE, epi_axis, epi_delays
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.notices import Notice, Option, OptionError

ENOUGH = 8  # times the image's side: the samples of a few spokes. Frames with fewer are pooled
SWAPPED = (
    "the object lay half a view off along the phase encoding, as when an EPI's odd and even lines "
    "have opposite signs; it was taken to be swapped with its ghost, and moved to the middle"
)


def find_delays(kspace: KSpace, asked: str | tuple[float, ...]) -> Delays | None:
    """The gradient delays for the option `delays`, or None if the trajectory needs none."""
    trajectory = kspace.sampling.given_trajectory
    if isinstance(asked, tuple) and trajectory is None:
        raise OptionError(Option("delays"), " goes with a trajectory")
    if trajectory is None or asked == "none":
        return None
    rank = trajectory.shape[-1]
    given = Delays.given(asked, rank) if isinstance(asked, tuple) else None
    points, steps, samples = _strongest(kspace)
    # The spokes of a stack of stars cross in its central partition.
    central = ~points[: len(points) - rank].any(0)
    own = points[-rank:, central], steps[-rank:, central], samples[:, central], kspace.grid[-rank:]
    axis = epi_axis(own[1]) if rank == 2 else None
    delays = spoke_delays(*own) if axis is None else epi_delays(*own, axis)
    if delays and axis is not None and abs(delays.phase[axis]) > np.pi / 2 - CLEAR_PHASE:
        kspace.warnings.append(Notice(SWAPPED))
    if given:  # they say nothing of the eddy currents
        delays = given._replace(phase=(delays or given).phase)
    return delays and delays.lifted(len(kspace.grid))


def _strongest(kspace: KSpace) -> list[np.ndarray]:
    """The points, steps and samples of the strongest slice, with later frames' if they are few."""
    first, parts = kspace.strongest, []
    frames = kspace.stack.batch[0] if kspace.varies else 1
    for later in range(frames):
        index = ((first[0] + later) % frames, *first[1:]) if kspace.varies else first
        values, (kept,) = kspace.sampling.read(kspace.stack, index)
        points, steps = kspace.sampling.points(kspace.stack, index)[..., kept]
        parts.append((points, steps, kspace.gain * values[:, 0].compress(kept, 1)))
        if len(parts) * parts[0][0].shape[1] >= ENOUGH * max(kspace.grid):
            break
    return [np.concatenate(arrays, 1) for arrays in zip(*parts, strict=True)]

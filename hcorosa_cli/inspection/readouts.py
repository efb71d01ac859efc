"""Checks on the readouts of a grid: are they spokes, do they run one way, have they an offset?"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from hcorosa_cli.data.axes import is_encoded
from hcorosa_cli.fourier import to_image
from hcorosa_cli.inspection import conventions
from hcorosa_cli.inspection.survey import Survey
from hcorosa_cli.norms import quantile, square
from hcorosa_cli.notices import Notice

SHARED = 0.6  # of a sample's energy that is the same in all readouts, if they are spokes
MIRRORED = 0.5  # the least agreement between lines, of either sign, that tells their direction
FEWEST_LINES = 16
ENOUGH = 1 << 13  # samples, to find an offset in
OUTER_TILES = 0, 1, 2, 3, 4, 7, 8, 11, 12, 13, 14, 15  # of 4 x 4
SPOT = 2  # an offset's least spot, over the image's RMS
ZIPPER, FAINTEST_TONE = 12, 1e-8  # a tone's power over that beside it, and over the peak's


def are_spokes(survey: Survey) -> bool:
    """Whether the energy peaks along one axis alone, and alike in all the readouts along it.

    They have the same energy or, if the object has phase, at least the same sample at DC.
    """
    profiles = survey.profiles
    encoded = [axis for axis, profile in profiles.items() if is_encoded(profile)]
    if encoded not in (["row"], ["col"]):
        return False
    along, other = (profiles[axis] for axis in ("row", "col")[:: 1 if "row" in encoded else -1])
    strong, every = np.flatnonzero(along > along.max() / 200), np.arange(len(other))
    crossing = survey.part(strong, every) if "row" in encoded else survey.part(every, strong).mT
    shared = square(crossing.mean(2)).sum(0) > SHARED * square(crossing).mean(2).sum(0)
    return bool(other.min() > 0.4 * other.max() or (len(other) > 4 and shared.any()))


def lines_run_one_way(survey: Survey) -> Iterator[Notice]:
    """Warn if lines take turns at showing the object and its mirror image, as raw EPI's do."""
    kspace = survey.centre()
    for name, lines in ("rows", kspace), ("columns", kspace.mT):
        if _are_readouts(lines) and _take_turns(lines) and not are_spokes(survey):
            yield Notice(
                f"its {name} seem to be read in both directions by turns, as in EPI, which "
                "makes a mirrored ghost; flip the reversed ones"
            )
            return


def _are_readouts(lines: np.ndarray) -> bool:
    """Whether there are enough lines (coil, line, sample), and they have no gaps along them."""
    measured = np.max(lines != 0, 0)
    places = np.flatnonzero(measured.any(0))
    if min(lines.shape[1:]) < FEWEST_LINES or not places.size:
        return False
    return bool(measured[measured.any(1), places[0] : places[-1] + 1].mean() > 0.9)


def _take_turns(lines: np.ndarray) -> bool:
    """Whether the odd parts of lines (coil, line, sample) change sign every n lines.

    At each place along the readout, the even parts of two lines correlate with the same phase
    as their odd parts, unless one of the lines is reversed.
    """
    sizes = np.linalg.norm(lines, axis=(0, 2))
    lines, used = lines / sizes.clip(1e-20)[:, None], sizes > 0
    profiles, mirrored = to_image(lines, [-1]), to_image(lines[..., ::-1], [-1])
    even, odd = profiles + mirrored, profiles - mirrored

    @cache
    def agreement(lag: int) -> float:
        if np.count_nonzero(used[lag:] & used[:-lag]) < FEWEST_LINES:
            return 0
        first, second = (np.vecdot(part[:, lag:].mT, part[:, :-lag].mT) for part in (even, odd))
        return float(np.vdot(first, second).real / (abs(first * second).sum() + 1e-20))

    return any(agreement(n) < -MIRRORED and agreement(2 * n) > MIRRORED for n in (1, 2, 3, 4))


def has_no_offset(survey: Survey) -> Iterator[Notice]:
    """Warn if a coil's samples have the same mean all round the edge of k-space, and not zero."""
    step, (rows, cols) = survey.samples.shape[1] // ENOUGH | 1, survey.mask.shape
    row, col = np.divmod(np.flatnonzero(survey.mask)[::step], cols)
    tiles = conventions.centre_mask(np.arange(16).reshape(4, 4), survey.apparent_fft)
    members = tiles[4 * row // rows, 4 * col // cols][:, None] == OUTER_TILES
    members = members[:, members.sum(0) >= 8].astype(np.float32)
    if members.shape[1] < 6:
        return
    means = survey.samples[:, ::step] @ members / members.sum(0)
    offsets = abs(means.mean(1))
    # A tiny bead in the middle is level too, but then no echo rises above the level.
    steady = (offsets > 2 * means.std(1)) & (offsets < 0.3)
    spot = np.linalg.norm(offsets[steady]) * survey.mask.size
    if spot > SPOT * np.linalg.norm(survey.samples):
        yield Notice(
            "its samples seem to have a constant offset, which makes one bright pixel; from each "
            "coil's measured samples, subtract the mean of its outer ones"
        )


def has_no_zipper(survey: Survey) -> Iterator[Notice]:
    """Warn of interference at one frequency, with a phase of its own in each outer line."""
    for name, mask in ("column", survey.mask), ("row", survey.mask.T):
        order = conventions.centre_mask(np.arange(len(mask)), survey.apparent_fft, [0])
        whole = np.flatnonzero(mask[order].all(1))
        outer = whole[abs(whole - len(mask) // 2) > len(mask) // 8]
        if len(outer) < FEWEST_LINES or mask.shape[1] < 32:
            continue
        outer, every = np.r_[outer[:16], outer[16:][-16:]], np.arange(mask.shape[1])
        some = order[outer]
        lines = survey.part(some, every) if name == "column" else survey.part(every, some).mT
        profiles = to_image(lines, [-1])
        power = np.sort(square(profiles).sum(0), 0)[len(outer) // 4]
        beside = np.sort([np.roll(power, n) for n in (-8, -6, -4, 4, 6, 8)], 0)[2:4].mean(0)
        place = int(np.argmax(power / (beside + FAINTEST_TONE)))
        tone = profiles[..., place]
        # A tone is as strong in every line. So is a bead, but the lines add up in one of its rows.
        weak, strong = (quantile(square(tone).sum(0), share) for share in (0.1, 0.9))
        rows = np.linspace(0, 2 * np.pi, 4 * len(mask))
        brightest = square(tone @ np.exp(1j * np.outer(outer, rows))).max(1)  # in each coil
        is_bead = brightest.sum() > 0.45 * len(outer) * square(tone).sum()
        stands_out = power[place] > ZIPPER * (beside[place] + FAINTEST_TONE)
        if stands_out and weak > 0.4 * strong and not is_bead:
            yield Notice(
                f"it seems to hold RF interference, which draws a zipper along {name} {place}"
            )
            return

"""Scoring a stack against its reference. Its options are validated here and only here."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcorosa_cli import parsing
from hcorosa_cli.data.axes import Axes, parse_axes
from hcorosa_cli.data.region import centre_of, object_of, part_of, spread
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.data.stack import Stack, stack_of
from hcorosa_cli.data.values import finite
from hcorosa_cli.metrics import CONVENTIONS, decibels, high_frequencies, local_ssim, scored_values
from hcorosa_cli.notices import DataError, Notice, Option, OptionError
from hcorosa_cli.options import CHOICES

LARGE_GAIN = 1.5


class Scores(NamedTuple):
    snr: float
    psnr: float
    ssim: float
    nmse: float = math.nan
    hfen: float = math.nan
    """This and SSIM are NaN unless they were asked for."""

    def named(self, metrics: tuple[str, ...]) -> dict[str, float]:
        return {name: getattr(self, name) for name in metrics}


PARSERS: dict[str, parsing.Parser] = {
    "metrics": parsing.several(Scores._fields),
    "convention": parsing.choice(CONVENTIONS),
    "crop": parsing.switch,
    "fit_gain": parsing.switch,
    "data_range": parsing.number(1e-300, 1e300),
    "phase": parsing.switch,
    "axes": lambda _, names: parse_axes(names),
    **{name: parsing.choice(CHOICES[name]) for name in ("content", "fft")},
}


@dataclass(frozen=True)
class Scoring:
    """What `score` was asked for. `hcorosa_cli.score` documents each field."""

    metrics: tuple[str, ...] = ("snr", "psnr", "ssim")
    convention: str = "paper"
    region: Scan | str | None = None
    """A mask, "object", or None for the whole image."""
    crop: bool = False
    fit_gain: bool = False
    data_range: float | None = None
    phase: bool = False
    axes: Axes | None = None
    content: str = "auto"
    fft: str = "auto"

    def __post_init__(self) -> None:
        parsing.parse_fields(self, PARSERS)
        if not self.metrics:
            raise OptionError(Option("metrics"), f" takes any of {', '.join(Scores._fields)}")


class Comparison(NamedTuple):
    """The scores of a stack, with the pair as it was scored."""

    reference: Stack
    image: Stack
    region: Stack
    """The pixels that were scored."""
    whole: Scores
    slices: list[Scores]
    gain: float
    """The least-squares gain that takes the image to the reference."""
    data_range: float
    air: float
    """The share of the squared error that lies outside the object. 0 if a region was given."""


def score(
    reference: Stack,
    image: Stack,
    scoring: Scoring,
    mask: Stack | None = None,
    corner: tuple[int, ...] | None = None,
) -> Comparison:
    """Score an image. `mask` is the region on the reference's grid, if the user gave one.

    A stack pools its errors, and its SSIM is the mean over all pixels. Complex images count by
    their magnitude, unless `phase` is set. For SSIM they always do. A crop is about the centre,
    unless the reference's pixel is known on which the image has its `corner`.
    """
    if corner:
        own, other = (tuple(max(sign * n, 0) for n in corner) for sign in (1, -1))
        ends = np.minimum(np.subtract(reference.plane, own), np.subtract(image.plane, other))
        if min(kept := tuple(ends.tolist())) < 1:
            raise DataError("by its header it lies wholly outside the reference")
        reference, image = part_of(reference, own, kept), part_of(image, other, kept)
        mask = mask and part_of(mask, own, kept)
    planes_kept = [tuple(map(min, reference.plane, image.plane))] if scoring.crop else []
    if scoring.convention == "fastmri":  # its script scores a square as wide as the reference
        planes_kept.append((reference.plane[1],) * 2)
    for plane in planes_kept:
        reference, image = centre_of(reference, plane), centre_of(image, plane)
        mask = mask and centre_of(mask, plane)
    if reference.shape != image.shape:
        fault = f"its shape is {image.shape}, and the reference's is {reference.shape}"
        can_crop = reference.shape[:-2] == image.shape[:-2]
        raise DataError(fault, *(("; see ", Option("crop")) if can_crop else ()))
    if image.coils > 1:
        raise DataError("it has a coil axis; score the combined image")
    sizes = (
        abs(_values(finite(reference.read(i), i, "reference"), scoring)).max()
        for i in reference.indices()
    )
    own_peak = float(max(sizes))
    if not (peak := scoring.data_range or own_peak):
        raise DataError("the reference is zero everywhere", role="reference")
    inside = object_of(reference) if mask is None else spread(mask, reference)
    everywhere = stack_of(np.broadcast_to(True, reference.shape), reference.axes)
    scored = everywhere if scoring.region is None else inside

    def planes() -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        for i, j in zip(reference.indices(), image.indices(), strict=True):
            truth, guess, region = reference.read(i), finite(image.read(j), j), scored.read(i)
            yield _values(truth, scoring) / peak, _values(guess, scoring) / peak, region

    products = np.sum([(np.vdot(x[at], y[at]), np.vdot(x[at], x[at])) for y, x, at in planes()], 0)
    gain = products[0] / products[1] if products[1] else 1.0
    slices, total, air = [], Counter[str](), 0.0
    for index, (truth, guess, region) in zip(reference.indices(), planes(), strict=True):
        guess = guess * gain if scoring.fit_gain else guess
        sums = _sums(truth, guess, region, scoring)
        slices.append(_scores(sums))
        total.update(sums)
        if scoring.region is None:
            air += _energy((truth - guess)[~inside.read(index)])
    if not total["pixels"]:
        raise DataError("the region to score is empty", role="region")
    air = air / total["error"] if total["error"] else 0.0
    gain = float(abs(gain) if scoring.phase else gain)
    return Comparison(reference, image, scored, _scores(total), slices, gain, peak, air)


def gain_warning(gain: float) -> Notice | None:
    if 1 / LARGE_GAIN < gain < LARGE_GAIN:
        return None
    return Notice(
        f"the reference is {gain:.3g} times as bright; ", Option("fit_gain"), " removes that gain"
    )


def air_note(air: float) -> Notice | None:
    """A remark for scores that say more of the background than of the object."""
    if air <= 0.5:
        return None
    found = f"{air:.0%} of the squared error lies in the air; "
    return Notice(found, Option("region", "object"), " leaves that out")


def _values(image: np.ndarray, scoring: Scoring) -> np.ndarray:
    return image.astype(complex) if scoring.phase else scored_values(image)


def _sums(
    truth: np.ndarray, guess: np.ndarray, region: np.ndarray, scoring: Scoring
) -> dict[str, float]:
    """The sums over one slice's region from which all scores follow. Slices add up."""
    sums = {
        "pixels": region.sum(),
        "signal": _energy(truth[region]),
        "error": _energy((truth - guess)[region]),
    }
    if "ssim" in scoring.metrics:
        window = CONVENTIONS[scoring.convention]
        similarity = local_ssim(scored_values(truth), scored_values(guess), region, window)
        sums |= {"windows": similarity.size, "similarity": similarity.sum()}
    if "hfen" in scoring.metrics:
        sums["detail"] = _energy(high_frequencies(truth)[region])
        sums["detail error"] = _energy(high_frequencies(truth - guess)[region])
    return sums


def _scores(sums: Mapping[str, float]) -> Scores:
    if not sums["pixels"]:
        return Scores(math.nan, math.nan, math.nan)
    return Scores(
        snr=decibels(sums["signal"], sums["error"]),
        psnr=decibels(sums["pixels"], sums["error"]),
        ssim=_ratio(sums.get("similarity", 0), sums.get("windows", 0)),
        nmse=_ratio(sums["error"], sums["signal"]),
        hfen=math.sqrt(_ratio(sums.get("detail error", 0), sums.get("detail", 0))),
    )


def _energy(values: np.ndarray) -> float:
    return float(np.sum(abs(values) ** 2))


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else math.nan

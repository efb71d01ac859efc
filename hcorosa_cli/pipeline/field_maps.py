"""A field map from the scan that was given for one, and a test of a given map's unit."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hcorosa_cli.acquisition.encoding import Encoding
from hcorosa_cli.acquisition.field import OffResonant
from hcorosa_cli.corrections.field import from_blips, from_echoes
from hcorosa_cli.data.geometry import align
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.norms import square
from hcorosa_cli.notices import DataError
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.result import Result
from hcorosa_cli.solver.conjugate import coil_images

SIDE = 128  # of the coarse problem in which a map's unit is tested
SUSPECT = 16  # cycles between the field's ends over the readout, from which it is tested
# A map in rad/s leaves this share of the samples, and so many times what it leaves in Hz.
UNFIT, CLEARLY = 0.08, 4.5
SAMPLING = "mask", "trajectory", "sample_times", "calibration_scan"
Run = Callable[[Scan, Options], Result]


def with_field_map(scan: Scan, options: Options, run: Run) -> Scan:
    """The scan with a map in Hz in the place of any k-space that was given for one."""
    given = scan.companions.get("field_map")
    if given is None or given.content != "kspace":
        return scan
    # A map needs no fine detail, so the quickest solver will do.
    plain = replace(options, method="tv1", lam="auto", solver="fast", joint="none", save=())
    plain = replace(plain, denoiser=None, callback=None, preview=False, range=None)
    own = Options("tv1", joint="none") if given.raw else plain
    if not given.raw:
        given = replace(
            given, companions={r: x for r, x in scan.companions.items() if r in SAMPLING}
        )
    result = run(given, replace(own, keep_phase=True))
    with given.blamed():
        if len(set(given.times.get("EchoTime", ()))) > 1 and not _slopes(result.kspace).any():
            found = _of_echoes(result, scan)
        else:
            kept = {role: x for role, x in scan.companions.items() if role in SAMPLING}
            found = _of_blips(run(replace(scan, companions=kept), plain), result)
    found = replace(found, name=given.name, content="image", warnings=given.warnings)
    return replace(scan, companions=scan.companions | {"field_map": found})


def _of_echoes(result: Result, scan: Scan) -> Scan:
    raw, other = result.kspace.raw, scan.raw
    times, first = np.unique(result.scan.times["EchoTime"], return_index=True)
    field = from_echoes(_volumes(result.as_scan("image"))[first], times)
    field *= -1 if raw.is_conjugate else 1
    if other and other.frequency and raw.frequency:  # the scanner may have been tuned anew
        field += raw.frequency - other.frequency
    return Scan(field, ("slice", "row", "col"), geometry=result.geometry, unit="Hz")


def _of_blips(own: Result, other: Result) -> Scan:
    image, opposite = (result.as_scan("image") for result in (own, other))
    turned, _ = align(opposite.stack(), opposite.geometry, image.geometry)
    slopes = [_slopes(result.kspace) for result in (own, other)]
    axis = int(abs(slopes[0]).argmax())
    if not other.scan.raw:  # an array has the scan's own times, in the other direction
        slopes[1] = -slopes[0]
    elif image.geometry and opposite.geometry and image.geometry.placed:
        change = np.linalg.solve(image.geometry.millimetres, opposite.geometry.millimetres)
        slopes[1] = np.rint(change[:2, :2]) @ slopes[1]
    if not slopes[0][axis] * slopes[1][axis] < 0:
        fault = "it has neither two echo times, nor is it an EPI with the scan's opposite blips"
        raise DataError(fault)
    pair = [abs(_volumes(one)).mean(0) for one in (image, replace(opposite, data=turned))]
    if pair[0].shape != pair[1].shape:
        raise DataError(f"its image is {pair[1].shape}, and the scan's is {pair[0].shape}")
    columns = (one.swapaxes(1, 1 + axis) for one in pair)
    field = from_blips(*columns, (slopes[0][axis], slopes[1][axis])).swapaxes(1, 1 + axis)  # type: ignore[call-arg]
    return Scan(field, ("slice", "row", "col"), unit="Hz")


def _volumes(image: Scan) -> np.ndarray:
    """The image as (frame, slice, row, col)."""
    stack = image.stack().folded()
    return stack.whole().reshape(stack.shape[0] if "time" in stack.axes else 1, -1, *stack.plane)


def _slopes(kspace: KSpace) -> np.ndarray:
    """The pixels by which 1 Hz moves an EPI along its rows and its columns. 0 for other scans."""
    encoding, times = kspace.nominal(kspace.strongest)[0], kspace.times(kspace.strongest)
    if times is None or len(encoding.points) != 2:
        return np.zeros(2)
    terms = np.vstack([encoding.points, np.ones(encoding.count)]).T
    slopes, left = np.linalg.lstsq(terms, times)[:2]
    is_epi = np.ptp(times) > 0.01 and left.sum() < 0.05 * len(times) * times.var()
    return slopes[:2] * is_epi * (-1 if kspace.raw.is_conjugate else 1)


def check_unit(kspace: KSpace) -> None:
    """Refuse a strong map if a 2π-th of it fits the samples clearly better."""
    block = kspace.block(kspace.strongest).scaled()
    encoding = block.encoding
    assert isinstance(encoding, OffResonant)
    if np.ptp(encoding.times) * np.ptp(encoding.field) < SUSPECT or len(block.shape) > 2:
        return
    weaker = OffResonant(encoding.base, encoding.field / (2 * np.pi), encoding.times)
    plane, coils = (
        tuple(min(side, SIDE) for side in block.shape),
        block.samples[:: -(-block.coils // 2)],
    )
    given, other = (_misfit(*one.coarsened(coils, plane)) for one in (encoding, weaker))
    if given > max(UNFIT, CLEARLY * other):
        fault = "it fits the scan far better if it is in rad/s; divide it by 2π to get Hz, "
        stated = 'or state its "Units" in a JSON of the same name, as BIDS does'
        raise DataError(fault, stated, role="field_map")


def _misfit(encoding: Encoding, samples: np.ndarray) -> float:
    """The share of the samples that the coils' least-squares images leave."""
    weights, images = encoding.density_weights, coil_images(encoding, samples)
    left = square(encoding.forward(images) - samples).sum(0) @ weights
    return float(np.sqrt(left / (square(samples).sum(0) @ weights)))

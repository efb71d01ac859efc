"""The samples of a user's own operator, as checked k-space."""

import numpy as np

from hcorosa_cli.acquisition.operator import normalised
from hcorosa_cli.data.scan import Raw, Scan
from hcorosa_cli.data.stack import stack_of
from hcorosa_cli.data.values import check_numeric, check_peak, finite
from hcorosa_cli.fourier import Shape
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.inspection.sampling import Sampling
from hcorosa_cli.notices import DataError, Option, OptionError
from hcorosa_cli.options import Options

IN_THE_OPERATOR = (
    "mask",
    "field_map",
    "calibration_scan",
    "map_sets",
    "trajectory",
    "axes",
    "fft",
    "fft_norm",
    "spokes_per_frame",
)


def operator_kspace(scan: Scan, options: Options) -> KSpace:
    """The samples as a vector for each coil, with the operator's gain in their maps."""
    if options.shape is None:
        raise OptionError(Option("operator"), " needs ", Option("shape"), ", the image's size")
    for name in IN_THE_OPERATOR:
        if name in scan.companions or getattr(options, name, None) != getattr(Options, name, None):
            whole = " is the whole forward model, so it doesn't go with "
            raise OptionError(Option("operator"), whole, Option(name))
    if options.content == "image":
        raise OptionError(Option("operator"), " takes samples; leave out ", Option("content"))
    check_numeric(scan.array, None)
    maps = _maps(scan.companions.get("maps"), options.shape)
    if scan.array.size % len(maps):
        raise DataError(f"its shape is {scan.array.shape}, and the maps have {len(maps)} coils")
    samples = finite(scan.array).reshape(len(maps), 1, -1).astype(complex)
    if not samples.any():
        raise DataError("every measured sample is zero")
    operator, gain = normalised(options.operator, options.shape, samples.shape[-1])
    check_peak(float(abs(samples).max()) / gain.max())
    coil = ("coil",) if len(maps) > 1 else ()
    stack = stack_of((samples if coil else samples[0]) / gain.max(), (*coil, "row", "col"))
    given = None
    if "maps" in scan.companions or np.ptp(gain):
        by_slice = np.moveaxis(maps * (gain / gain.max()), 0, -3).astype(np.complex64)
        axes = (*("slice",) * (len(options.shape) - 2), *coil, "row", "col")
        given = stack_of(by_slice if coil else by_slice.squeeze(-3), axes)
    return KSpace(
        stack,
        Sampling(operator=operator),
        options.shape,
        Raw(),
        "auto",
        stack.axes,
        stack.shape,
        strongest=(),
        phase_coil=np.ones(len(maps)),
        maps=given,
        varies=False,
        readout=None if len(options.shape) == 3 else 0,
    )


def _maps(given: Scan | None, shape: Shape) -> np.ndarray:
    """The user's maps as (coil, ...), or those of one even coil."""
    if given is None:
        return np.ones((1, *shape))
    check_numeric(given.array, "maps")
    if given.array.shape[-len(shape) :] != shape or given.array.ndim > len(shape) + 1:
        fault = (
            f"its shape is {given.array.shape}; with an operator it needs the coils, then {shape}"
        )
        raise DataError(fault, role="maps")
    return finite(given.array, role="maps").reshape(-1, *shape)

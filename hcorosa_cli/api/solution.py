"""What `solve` returns."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.io.outputs import (
    Output,
    check_writable,
    output_warnings,
    outputs_beside,
    write_outputs,
)
from hcorosa_cli.io.table import output_format
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.result import Result
from hcorosa_cli.pipeline.run import run
from hcorosa_cli.process.progress import Progress
from hcorosa_cli.process.workers import Workers
from hcorosa_cli.report.summary import summary


class Solution:
    """An image with all that was estimated on the way. NumPy and `score` take it for its image.

    It keeps a copy of its inputs, so later changes to their arrays or files don't reach it. It can
    be pickled, if any operator or denoiser of your own can.

    Attributes
    ----------
    image : ndarray
        What `reconstruct` returns.
    lam : float or ndarray
        λ, relative to the image's peak: a number, or one for each slice.
    noise : float or ndarray
        The noise's standard deviation σ, relative to the image's peak, likewise.
    misfit : float or ndarray
        ‖A s - m‖ / ‖m‖, likewise.
    maps : ndarray or None
        The coil maps, as `maps=` takes them. Zero filling has none.
    """

    def __init__(
        self,
        scan: Scan,
        options: Options,
        jobs: int | None,
        progress: bool,
        digests: dict[str, str | None],
        files: list[Path],
    ) -> None:
        self._jobs, self._progress, self._digests, self._files = jobs, progress, digests, files
        self._result = result = self._run(scan, options)
        result.options = replace(options, callback=None)  # it has served, and may not pickle
        self.image = array_of(result, "image")
        self.maps = array_of(result, "maps") if "maps" in options.save else None
        _, shape = result.kspace.unfolded(result.kspace.axes, result.kspace.shape)
        self.lam, self.noise, self.misfit = (
            np.array(result.per_slice(name), float).reshape(shape[:-2])[()]
            for name in ("lambda", "sigma", "misfit")
        )

    def error(self) -> np.ndarray:
        """The expected RMS error of each pixel, in the image's shape and units.

        The first call takes as long as seven reconstructions.
        """
        return array_of(self._result_with(["error"]), "error")

    def save(self, path: str | os.PathLike[str], also: str | Iterable[str] = ()) -> None:
        """Write the image with its geometry and sidecar, as `hcorosa recon -o` does.

        Parameters
        ----------
        path : path
            The suffix sets the format. A name without one is a folder for a DICOM series.
        also : str or list of str, optional
            Any of "maps", "residual", "error", "trajectory", "weights" and "field",
            to write beside it.

        Raises
        ------
        ValueError
            If a file can't be written, or would replace one of the inputs.
        """
        named, options = Path(path), replace(self._result.options, save=also)  # type: ignore[arg-type]
        image = Output(named, output_format(named, None if named.suffix else "dicom"))
        outputs = outputs_beside(image, options.save)
        check_writable(outputs, self._files)
        result = self._result_with(options.save)
        record: dict[str, Any] = {
            "asked": options.record(),
            "inputs": self._digests,
        } | result.record()
        notices = [*output_warnings(outputs, result.as_scan("image"), record)]
        for notice in notices:
            warnings.warn(str(notice), stacklevel=2)
        record["warnings"] = [*result.warnings, *notices]
        write_outputs(outputs, result.as_scan, record)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self.image.astype(dtype or self.image.dtype, copy=bool(copy))

    def __repr__(self) -> str:
        return f"<Solution: {summary(self._result)}>"

    def _result_with(self, extras: Iterable[str]) -> Result:
        """The result with these extras. Solving again takes far less memory than keeping all."""
        options = self._result.options
        if set(extras) - set(options.save):
            options = replace(options, save=(*options.save, *extras))
            self._result = self._run(self._result.scan, options)
        return self._result

    def _run(self, scan: Scan, options: Options) -> Result:
        with Workers(self._jobs) as workers, Progress(self._progress) as progress:
            return run(scan, options, workers, progress)


def array_of(result: Result, content: str) -> np.ndarray:
    """The result's image or one of its extras. A stack of one slice stays a stack."""
    array = result.as_scan(content).array
    is_stack = result.scan.name == "kspace" and result.scan.data.shape == (1, *array.shape)
    return array[None] if is_stack else array

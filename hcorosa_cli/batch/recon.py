"""One k-space file to its image file."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from hcorosa_cli.acquisition.delays import Delays
from hcorosa_cli.batch.job import Job, Output, describe
from hcorosa_cli.errors import DataError, NamedError
from hcorosa_cli.formats.access import is_sequence, load_played, read_bytes, save
from hcorosa_cli.formats.arrays.cfl import VOLUME
from hcorosa_cli.formats.geometry import Geometry, align
from hcorosa_cli.formats.scan import Scan, Source
from hcorosa_cli.formats.staging import staged
from hcorosa_cli.inspection.inputs import Inputs, Stored
from hcorosa_cli.inspection.measurement import Measurement
from hcorosa_cli.inspection.units import CYCLES
from hcorosa_cli.parallel import Task
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.scan import Reconstruction
from hcorosa_cli.reconstruction.solve import Outcome, Setup
from hcorosa_cli.report.preview import draw_preview


class ReconJob(Job):
    def __init__(
        self,
        inputs: Mapping[str, Source | None],
        output: Output,
        options: Options,
        preview: Path | None,
        many: bool = False,
    ) -> None:
        """`many` says that other scans share the cost of loading compiled kernels."""
        super().__init__(inputs, [output], options.record())
        self.options, self.setup = options, Setup(compiled=many, preview=bool(preview))
        self.figures = [preview] if preview else []
        self.image_axes = options.hints.image_axes

    def prepare(self) -> None:
        self.started = time.perf_counter()
        scan, trajectory = self._played()
        scan = scan.overruled(self.options.axes)
        if self.options.axes not in (None, scan.axes) and (scan.raw or scan.bart_layout):
            self.warn(f"--axes is ignored, as the file names its own: {', '.join(scan.axes or ())}")
        mask, maps = map(self.load, ("mask", "maps"))
        mask = mask and mask.following(scan)
        self.like = self.load("like", "image")
        # The voxel's sides may be known from --like alone.
        sized = (
            scan if scan.geometry or not self.like else replace(scan, geometry=self.like.geometry)
        )
        inputs = Inputs(sized, mask, maps, trajectory, self._reference(scan))
        denoiser = self.inputs.get("denoiser")
        model = read_bytes(denoiser.path) if denoiser else b""
        self.work = Reconstruction(inputs, replace(self.options, denoiser=model))
        self.result = Scan(
            self.work.gathered.image,
            self.work.measurement.axes,
            geometry=scan.geometry,
            times=scan.times,
        )
        if self.work.measurement.is_solid:
            self.result.bart_layout = VOLUME
        elif not self.options.shape:
            self.result.bart_layout = scan.bart_layout
        self._placed()  # now, so that a mismatch fails before the work

    def _played(self) -> tuple[Scan, Scan | None]:
        """The k-space and its trajectory. A Pulseq file gives none, but places the samples."""
        path = self.inputs.get("trajectory")
        if path and is_sequence(path.path):
            scan = load_played(self.source, path.path)
            self.warnings += scan.warnings
            return scan, None
        kspace = self.load("kspace")
        assert kspace
        return kspace, self.load("trajectory")

    def _reference(self, scan: Scan) -> Stored | None:
        """The truth for --lambda best, turned like the k-space."""
        if self.options.lam != "best" or not (truth := self.load("reference", "image")):
            return None
        stack = truth.stack(self.image_axes, "reference")
        return Stored(align(stack, truth.geometry, scan.geometry)[0])

    def _placed(self) -> Scan:
        """The result, on the grid of --like and in its study."""
        result, like = replace(self.result, title=self.options.recipe.title), self.like
        if like is None:
            return result
        target = like.stack(self.image_axes, "like")
        image, mismatch = align(result.stack(), result.geometry, like.geometry)
        if image.shape != target.shape:
            raise DataError(
                f"its shape is {target.shape}, and the result's is {image.shape}", "like"
            )
        if mismatch:
            self.warn(f"--like overrules its own geometry, against which {mismatch}")
        geometry = like.geometry or result.geometry
        return replace(result, data=image, axes=target.axes, geometry=geometry, dicom=like.dicom)

    def _geometry(self) -> Geometry | None:
        """That of the result as it was reconstructed, before --like turns it."""
        own, other = self.result.geometry, self.like.geometry if self.like else None
        return own if own and (own.placed or not other) else other

    def tasks(self) -> Iterator[Task]:
        return self.work.tasks(self.setup)

    def collect(self, result: Outcome) -> None:
        self.work.collect(result)

    def finish(self) -> None:
        work, gathered, found = self.work, self.work.gathered, self.work.measurement
        result: dict[str, Any] = {
            "fft": found.fft,
            "joint": work.axis or "none",
            "model": gathered.by_slice(lambda outcome: outcome.model),
            "lambda": gathered.by_slice(lambda outcome: outcome.lam),
            "sigma": gathered.by_slice(lambda outcome: outcome.noise),
            "misfit": gathered.misfit_by_slice(),
        }
        if found.paths:
            delays = found.delays or Delays.given((0,), len(found.grid))
            result |= {"delays": delays.values.tolist(), "eddy_phase": delays.phase.tolist()}
        record = {
            "content": "image",
            "options": work.options.record(),
            **self.record,
            "result": result,
        }
        with staged() as staging:
            save(self._placed(), *self.outputs[0][:2], record, staging)
        for path in self.figures:
            try:
                with staged() as staging:
                    draw_preview(work, self._geometry(), path, staging)
            except NamedError as error:
                self.warnings.append(f"{error}; the image was written without its preview")
        for message in work.warnings:
            self.warn(message)
        parts = [
            describe(found.axes, found.shape),
            f"{found.kspace.coils} coils" * (found.kspace.coils > 1),
            "2 sets of maps" * any(outcome.sets > 1 for outcome in gathered.outcomes),
            _encoding(found),
            _models(gathered.outcomes),
            self.options.method,
            f"joint {result['joint']}" * work.is_sequence,
            _span("λ", "{:.3g}", result["lambda"]),
            _span("misfit", "{:.1%}", result["misfit"]),
            f"{time.perf_counter() - self.started:.2f} s",
        ]
        self.summary = ", ".join(filter(None, parts))


def _encoding(found: Measurement) -> str:
    if not found.paths:
        return f"{found.fft} FFT"
    unit = f"trajectory in {found.raw.unit}, " if found.raw.unit not in (None, CYCLES) else ""
    values = found.delays.values.round(2) + 0 if found.delays else ()
    return f"{unit}delays {','.join(f'{value:g}' for value in values) or 'none'}"


def _models(outcomes: list[Outcome]) -> str:
    counts = Counter(outcome.model for outcome in outcomes if outcome.model)
    names = [f"{n} {model}" if len(counts) > 1 else model for model, n in counts.items()]
    return f"{' and '.join(names)} model" if names else ""


def _span(name: str, form: str, values: list[float | None]) -> str:
    known = [value for value in values if value is not None]
    ends = dict.fromkeys(form.format(end(known)) for end in (min, max)) if known else ()
    return f"{name} {' to '.join(ends)}" if ends else ""

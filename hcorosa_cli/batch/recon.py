"""One k-space file to its image file."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from hcorosa_cli.batch.job import Job, Output, describe
from hcorosa_cli.errors import DataError
from hcorosa_cli.formats.access import read_bytes, save
from hcorosa_cli.formats.geometry import align
from hcorosa_cli.formats.scan import Scan, Source
from hcorosa_cli.formats.staging import staged
from hcorosa_cli.inspection.inputs import Inputs, Stored
from hcorosa_cli.parallel import Task
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.scan import Reconstruction
from hcorosa_cli.reconstruction.solve import Outcome, Setup
from hcorosa_cli.report.preview import draw_preview
from hcorosa_cli.stack import image_axes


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
        self.image_axes = None if options.shape else image_axes(options.axes)

    def prepare(self) -> None:
        self.started = time.perf_counter()
        scan = self.load("kspace")
        assert scan
        if self.options.axes and (scan.raw or scan.bart_layout):
            self.warn(f"--axes is ignored, as the file names its own: {', '.join(scan.axes or ())}")
        mask, maps, trajectory = map(self.load, ("mask", "maps", "trajectory"))
        inputs = Inputs(scan, mask, maps, trajectory, self._reference(scan))
        denoiser = self.inputs.get("denoiser")
        model = read_bytes(denoiser.path) if denoiser else b""
        self.work = Reconstruction(inputs, replace(self.options, denoiser=model))
        self.result = Scan(self.work.image, self.work.measurement.axes, geometry=scan.geometry)
        if not self.options.shape:
            self.result.bart_layout = scan.bart_layout
        self.like = self.load("like", "image")
        self._placed()  # now, so that a mismatch fails before the work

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

    def tasks(self) -> Iterator[Task]:
        return self.work.tasks(self.setup)

    def collect(self, result: Outcome) -> None:
        self.work.collect(result)

    def finish(self) -> None:
        work, title = self.work, self.options.recipe.title
        found = {
            "fft": work.measurement.fft,
            "model": [outcome.model for outcome in work.outcomes],
            "lambda": [outcome.lam for outcome in work.outcomes],
            "sigma": [outcome.noise for outcome in work.outcomes],
        }
        with staged() as staging:
            for path in self.figures:
                shown = next(outcome for outcome in work.outcomes if outcome.maps)
                maps = dict(shown.maps)
                images = {
                    "Zero-filled": maps.pop("Zero-filled"),
                    title: abs(shown.image) if self.options.keep_phase else shown.image,
                }
                draw_preview(images, maps, path, staging)
            record = {"content": "image", **self.record, "result": found}
            save(self._placed(), *self.outputs[0], record, staging)
        for message in work.warnings:
            self.warn(message)
        coils = work.measurement.kspace.coils
        parts = [
            describe(work.image.shape[:-2], work.image.shape[-2:]),
            f"{coils} coils" * (coils > 1),
            f"{work.measurement.fft} FFT" * (work.measurement.trajectory is None),
            _models(work.outcomes),
            self.options.method,
            _lambdas(work.outcomes),
            f"{time.perf_counter() - self.started:.2f} s",
        ]
        self.summary = ", ".join(filter(None, parts))


def _models(outcomes: list[Outcome]) -> str:
    counts = Counter(outcome.model for outcome in outcomes if outcome.model)
    names = [f"{n} {model}" if len(counts) > 1 else model for model, n in counts.items()]
    return f"{' and '.join(names)} model" if names else ""


def _lambdas(outcomes: list[Outcome]) -> str:
    values = [outcome.lam for outcome in outcomes if outcome.lam]
    if not values:
        return ""
    return "λ " + " to ".join(dict.fromkeys(f"{f(values):.3g}" for f in (min, max)))

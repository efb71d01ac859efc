"""One k-space file to its image file."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from hcorosa_cli.batch.job import Job, Output, describe
from hcorosa_cli.errors import DataError
from hcorosa_cli.formats.access import read_bytes, save
from hcorosa_cli.formats.geometry import align
from hcorosa_cli.formats.scan import Scan, Source
from hcorosa_cli.formats.staging import staged
from hcorosa_cli.parallel import Task
from hcorosa_cli.reconstruction.measurement import Measurement
from hcorosa_cli.reconstruction.options import Options
from hcorosa_cli.reconstruction.plan import Plan
from hcorosa_cli.reconstruction.slice import Outcome, Tick
from hcorosa_cli.reconstruction.trajectories import arrange_samples
from hcorosa_cli.report.preview import draw_preview
from hcorosa_cli.stack import Axes, arrange_maps, image_axes


class ReconJob(Job):
    def __init__(
        self,
        inputs: Mapping[str, Source | None],
        output: Output,
        options: Options,
        axes: Axes | None,
        preview: Path | None,
        many: bool = False,
    ) -> None:
        super().__init__(inputs, [output], options.record() | {"axes": axes})
        self.options, self.axes, self.many = options, axes, many
        self.figures = [preview] if preview else []
        self.image_axes = None if options.shape else image_axes(axes)
        self.tick: Tick | None = None

    def prepare(self) -> None:
        self.started = time.perf_counter()
        scan = self.load("kspace")
        assert scan
        if self.axes and (scan.raw or scan.bart_layout):
            self.warn(f"--axes is ignored, as the file names its own: {', '.join(scan.axes or ())}")
        measurement = self._measurement(scan.named(self.axes))
        denoiser = self.inputs.get("denoiser")
        model = read_bytes(denoiser.path) if denoiser else b""
        self.plan = Plan(measurement, replace(self.options, denoiser=model))
        self.result = Scan(self.plan.image, self.plan.axes, scan.geometry)
        if not self.options.shape:
            self.result.bart_layout = scan.bart_layout
        self.like = self.load("like", "image")
        self._placed()  # now, so that a mismatch fails before the work

    def _measurement(self, scan: Scan) -> Measurement:
        mask, maps, path = map(self.load, ("mask", "maps", "trajectory"))
        truth, points = None, None
        if self.options.lam == "best" and (reference := self.load("reference", "image")):
            truth, _ = align(
                reference.stack(self.image_axes, "reference"), reference.geometry, scan.geometry
            )
        if path:
            shape = self.options.shape
            units = np.array(shape) if path.in_pixels and shape else 1
            if path.in_pixels and shape and (abs(path.array) > 0.501 * units).any():
                side = 2 * math.ceil(abs(path.array).max())
                message = f"it reaches beyond --shape; in BART's units it needs {side}x{side}"
                raise DataError(message, "trajectory")
            kspace, points = arrange_samples(scan.array, path.array / units, shape, scan.axes)
        else:
            kspace = scan.stack()
        sensitivities = None
        if maps:
            sensitivities = (
                maps.stack(role="maps") if maps.axes else arrange_maps(maps.array, self.axes)
            )
        mask_axes = (mask and mask.axes) or self.axes
        return Measurement(
            kspace, mask.array if mask else None, mask_axes, truth, sensitivities, points, scan.raw
        )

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
        return self.plan.tasks(self.many, bool(self.figures), self.tick)

    def collect(self, result: Outcome) -> None:
        self.plan.collect(result)

    def finish(self) -> None:
        plan, title = self.plan, self.options.recipe.title
        found = {
            "fft": plan.options.fft,
            "model": [outcome.model for outcome in plan.outcomes],
            "lambda": [outcome.lam for outcome in plan.outcomes],
            "sigma": [outcome.noise for outcome in plan.outcomes],
        }
        with staged() as staging:
            for path in self.figures:
                shown = next(outcome for outcome in plan.outcomes if outcome.maps)
                maps = dict(shown.maps)
                images = {
                    "Zero-filled": maps.pop("Zero-filled"),
                    title: abs(shown.image) if self.options.keep_phase else shown.image,
                }
                draw_preview(images, maps, path, staging)
            record = {"content": "image", **self.record, "result": found}
            save(self._placed(), *self.outputs[0], record, staging)
        for message in plan.warnings:
            self.warn(message)
        parts = [
            describe(plan.shape[:-2], plan.shape[-2:]),
            *plan.notes,
            _models(plan.outcomes),
            self.options.method,
            _lambdas(plan.outcomes),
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

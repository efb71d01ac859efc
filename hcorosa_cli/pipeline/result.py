"""A scan's result: its image and all that was estimated, gathered from its blocks."""

from collections import defaultdict
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from hcorosa_cli.acquisition.delays import Delays
from hcorosa_cli.data.block import cropped
from hcorosa_cli.data.geometry import Geometry, align
from hcorosa_cli.data.scan import BART_VOLUME, Scan
from hcorosa_cli.inspection.kspace import KSpace
from hcorosa_cli.methods.base import DIRECTION
from hcorosa_cli.notices import DataError, Notice, Option
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline.blocks import Span
from hcorosa_cli.pipeline.layouts import blank_maps, maps_scan, trajectory_scan
from hcorosa_cli.pipeline.solve import BlockResult
from hcorosa_cli.pipeline.uncertainty import BLIND


class Result:
    """A scan's image, with any extras, each slice's λ, σ and misfit, and the warnings."""

    def __init__(self, scan: Scan, kspace: KSpace, options: Options) -> None:
        """An empty result, to which each block's is added with `add`."""
        self.scan, self.kspace, self.options = scan, kspace, options
        blank = partial(np.zeros, kspace.shape, "f")
        self.images: dict[str, np.ndarray] = defaultdict(blank)
        """The `image`, and any `residual`, `error` and `zero-filled` that were asked for."""
        dtype = np.complex64 if options.keep_phase else np.float32
        self.images["image"] = np.zeros(kspace.shape, dtype)
        if "field" in options.save and kspace.field_map is not None:
            self.images["field"][...] = cropped(kspace.field_map, kspace.raw.crop)
        self.found: dict[str, np.ndarray] = defaultdict(partial(np.full, kspace.batch, None))
        """Each slice's `model`, `lambda`, `sigma`, `sets` and `misfit`, from its main block."""
        self.map_sets: list[np.ndarray] = []
        """Each set of coil maps as (time, coil, slice, row, col), if they were asked for."""
        self.weights: dict[str, np.ndarray] = {}
        """The regulariser's weights in the middle slice, for a preview."""
        self.betas: dict[str, np.ndarray] = defaultdict(blank)
        """The weights in all slices, if they are to be saved."""
        self.seconds = 0.0
        """The time that the workers took over its blocks, added up."""
        files = (warning for one in (scan, *scan.companions.values()) for warning in one.warnings)
        self.warnings = [*options.warnings(), *files, *kspace.warnings]
        if options.keep_phase and kspace.stack.coils > 1 and not options.solves:
            self.warnings.append(Notice("a root sum of squares has no phase to keep"))
        if kspace.maps is not None and options.method_for(kspace.form).fill:
            self.warnings.append(Notice(f"{options.method} uses no coil maps; they are ignored"))
        self.as_scan("image")  # now, so that a mismatch with `like` fails before the work

    def add(self, span: Span, block: BlockResult) -> None:
        """Add a block's result, cross-faded with any that overlap it."""
        for name, image in block.images.items():
            self._fade_in(self.images[name], span, image)
        for title, values in block.weights.items() if "weights" in self.options.save else ():
            if title != DIRECTION:
                self._fade_in(self.betas[title], span, values)
        for number, (index, share) in enumerate(span.items()):
            if share > 0.5:
                for name, value in block.found.items():
                    self.found[name][index] = value[number] if name == "misfit" else value
        if block.coil_maps is not None:
            self._add_maps(span, block.coil_maps)
        if tuple(count // 2 for count in self.kspace.batch) in span:
            self.weights = block.weights
        self.seconds += block.seconds
        self.warnings += [one for one in block.warnings if one not in self.warnings]

    def with_block(self, span: Span, image: np.ndarray) -> np.ndarray:
        """A copy of the image so far, with a block's unfinished image added."""
        whole = self.images["image"].copy()
        self._fade_in(whole, span, image)
        return whole

    def _fade_in(self, whole: np.ndarray, span: Span, image: np.ndarray) -> None:
        slices = self.kspace.by_slice(whole)
        for index, plane in zip(span, image.reshape(-1, *image.shape[-2:]), strict=True):
            slices[index] += span[index] * plane

    def per_slice(self, name: str) -> list[Any]:
        """A value of `found` for each slice of the image, or None where nothing was solved."""
        values = self.found[name]
        if self.kspace.readout:  # the solved slices cross the image's, so the middle one serves
            values = values[..., [values.shape[-1] // 2] * self.kspace.shape[-3]]
        return values.ravel().tolist()

    def findings(self) -> dict[str, Any]:
        """The sidecar's `result`: the FFT convention, delays, and each slice's λ, σ and misfit."""
        kspace, sampling = self.kspace, self.kspace.sampling
        found: dict[str, Any] = {"fft": kspace.fft, "joint": kspace.joint or "none"}
        found |= {name: self.per_slice(name) for name in ("model", "lambda", "sigma", "misfit")}
        if sampling.trajectory is not None:
            delays = sampling.delays or Delays.given((0,), len(kspace.grid))
            found |= {"delays": delays.values.tolist(), "eddy_phase": delays.phase.tolist()}
        if "error" in self.options.save:
            signal, error = (
                np.square(abs(self.images[n]), dtype=float).sum() for n in ("image", "error")
            )
            is_known = signal and error and BLIND not in self.warnings
            found["expected_snr"] = float(10 * np.log10(signal / error)) if is_known else None
        return found

    def record(self) -> dict[str, Any]:
        """The result's part of a sidecar: options with their defaults, findings and warnings."""
        options = self.options.record() | asdict(self.options.schedule(self.kspace.form))
        return {"options": options, "result": self.findings(), "warnings": [*self.warnings]}

    @property
    def geometry(self) -> Geometry | None:
        """The geometry of `images`, before `like` reorients them."""
        own, other = self.kspace.geometry, self.scan.companions.get("like", self.scan).geometry
        return own if own and (own.places_slices or not other) else other

    def as_scan(self, content: str, format_name: str = "npy") -> Scan:
        """The `image` or one of the saved extras, laid out for a file of that format."""
        scan, kspace = self.scan, self.kspace
        if content == "trajectory":
            return trajectory_scan(kspace, format_name)
        if content == "weights":
            shape = kspace.unfolded(kspace.axes, kspace.shape)[1]
            return Scan(np.reshape([*self.betas.values()], (-1, *shape)), title="weights")
        layout = scan.bart_layout if kspace.sampling.on_grid else {}
        layout = BART_VOLUME if kspace.has_3d_trajectory else layout
        if content == "maps":
            maps = maps_scan(self.map_sets, kspace, self.options.axes, format_name)
            return replace(maps, geometry=kspace.geometry, bart_layout=layout)
        title = self.options.method_for(kspace.form).title
        title = title if content == "image" else f"{title} {content}"
        # Frames that were cut from one share its times.
        frames = kspace.shape[0] if "time" in kspace.axes else 1
        times = {name: own * frames if len(own) == 1 else own for name, own in scan.times.items()}
        axes, shape = kspace.unfolded(kspace.axes, kspace.shape)
        image = Scan(self.images[content].reshape(shape), axes, None, kspace.geometry, times)
        image.title, image.bart_layout = title, layout
        return self._like(image, scan.companions["like"]) if "like" in scan.companions else image

    def _like(self, image: Scan, like: Scan) -> Scan:
        """The image on the grid of another, and in its DICOM study."""
        target = like.stack(self.kspace.image_axes, "like")
        moved, mismatch = align(image.stack(), image.geometry, like.geometry)
        if moved.folded().shape != target.folded().shape:
            message = f"its shape is {target.shape}, and the result's is {moved.shape}"
            raise DataError(message, role="like")
        warning = Notice(Option("like"), f" overrules its own geometry, against which {mismatch}")
        if mismatch and warning not in self.warnings:
            self.warnings.append(warning)
        geometry = like.geometry or image.geometry
        return replace(
            image,
            data=moved,
            axes=moved.axes if "echo" in moved.axes else target.axes,
            geometry=geometry,
            times=like.times | image.times,
            dicom=like.dicom,
        )

    def _add_maps(self, span: Span, maps: np.ndarray) -> None:
        """Put a block's coil maps (set, coil, ...) in their place in `map_sets`."""
        kspace, planes = self.kspace, maps.reshape(*maps.shape[:2], -1, *maps.shape[-2:])
        self.map_sets += [blank_maps(kspace) for _ in maps[len(self.map_sets) :]]
        for whole, own in zip(self.map_sets, planes, strict=False):
            for number, (index, share) in enumerate(span.items()):
                where = dict(zip(kspace.axes, index, strict=False))
                frame = kspace.by_slice(whole)[where.get("time", 0) % len(whole)]
                if kspace.has_3d_trajectory:
                    frame[...] = own
                    break
                if share > 0.5:
                    frame[:, where.get("slice", 0)] = own[:, number % own.shape[1]]

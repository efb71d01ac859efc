"""One file of an image or of k-space to its undersampled k-space and mask files."""

from hcorosa_cli.batch.files import FileJob, Files
from hcorosa_cli.io.outputs import write_outputs
from hcorosa_cli.io.reader import read
from hcorosa_cli.io.source import STREAM
from hcorosa_cli.notices import DataError, Notice, Option
from hcorosa_cli.report.summary import describe
from hcorosa_cli.simulation.experiment import Experiment
from hcorosa_cli.simulation.measure import simulate
from hcorosa_cli.simulation.retrospective import NO_OUTER_LINES


class Simulation(FileJob):
    """Undersamples an image or k-space.

    Its outputs are the k-space, and perhaps its mask or trajectory and the image measured. A
    `reference` among them is written for k-space alone, so the input is opened at once.
    """

    def __init__(self, files: Files, experiment: Experiment) -> None:
        inputs, unused = files.inputs, {"pattern": None, "density": None}
        super().__init__(files, experiment.record() | (unused if "mask" in inputs else {}))
        self.experiment = experiment
        with self.keeping_errors():
            self.scan = read(inputs["image"], experiment.axes, experiment.content, "image", inputs)
            if self.scan.content == "image":
                files.outputs = {n: one for n, one in files.outputs.items() if n != "reference"}

    def begin(self) -> None:
        experiment, outputs, asked = self.experiment, self.files.outputs, self.record["asked"]
        if "field_map" in self.scan.companions and self.scan.content == "kspace":
            raise DataError("it is k-space, and ", Option("field_map"), " needs an image")
        scans, found = simulate(self.scan, experiment, self.warnings.append)
        kspace = scans["kspace"]
        coils = dict(zip(kspace.axes or (), kspace.data.shape, strict=False)).get("coil", 1)
        if "band" in scans and "reference" in outputs:
            self.warnings.append(Notice(NO_OUTER_LINES))
        if self.scan.raw and outputs["kspace"].path == STREAM:
            self.warnings.append(Notice("a pipe drops the scan's geometry, crop and noise scan"))
        if coils > 1 and outputs["kspace"].path == STREAM:
            advice = "a pipe names no axes, so give recon ", Option("axes"), " with a coil axis"
            self.warnings.append(Notice(*advice))
        record = {"options": asked, **self.record, "result": found, "warnings": self.warnings}
        write_outputs(outputs, lambda content, _: scans[content], record)

        image = scans["image"].stack()
        parts = [
            ("k-space of " if "reference" in scans else "") + describe(image.axes, image.shape),
            f"{asked['pattern'] or 'given'} {'trajectory' if experiment.off_grid else 'mask'}",
        ]
        if coils > 1:
            parts.append(f"{coils} coils")
        parts.append(f"density {found['density']:.2%}, σ {found['sigma']:.3g}")
        if experiment.off_grid:
            sides = image.shape[-scans["trajectory"].data.shape[-1] :]
            parts[-1] += f"; recon needs --shape {'x'.join(map(str, sides))}"
        self.summary = ", ".join(parts)

"""One k-space file to its image file."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from hashlib import sha256
from pathlib import Path

from hcorosa_cli.batch.files import FileJob, Files
from hcorosa_cli.batch.job import Finish
from hcorosa_cli.io import sidecar
from hcorosa_cli.io.outputs import output_warnings, outputs_beside, write_outputs
from hcorosa_cli.io.reader import read
from hcorosa_cli.io.staging import staged
from hcorosa_cli.notices import DataError, Notice, OptionError
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline import run
from hcorosa_cli.pipeline.result import Result
from hcorosa_cli.process.progress import Progress
from hcorosa_cli.process.workers import Workers
from hcorosa_cli.report.preview import draw_preview
from hcorosa_cli.report.summary import summary


class Recon(FileJob):
    """Reads k-space, reconstructs it, and writes the image, its extras and any preview."""

    def __init__(
        self, files: Files, options: Options, workers: Workers, progress: Progress | None = None
    ) -> None:
        files.outputs = outputs_beside(files.outputs["image"], options.save)
        super().__init__(files, options.record())
        self.options, self.workers, self.progress = options, workers, progress
        self.later: list[Recon] = []
        """The same scan's jobs for other methods, which share its reading and calibration."""
        self._wait: Callable[[], Result] | None = None

    def needed(self, record: sidecar.Record) -> list[Path]:
        if "delays" not in record["result"]:
            self._drop_trajectory()
        return self.files.paths

    def _drop_trajectory(self) -> None:
        """Among others, a scan on a grid just has no trajectory to save."""
        kept = tuple(name for name in self.options.save if name != "trajectory")
        self.options = replace(self.options, save=kept)
        self.files.outputs = outputs_beside(self.files.outputs["image"], kept)

    def _start(self, others: list["Recon"]) -> None:
        """Read the scan, and start this job's method and those of the others."""
        files, jobs = self.files, [self, *others]
        scan = read(
            files.inputs["kspace"], self.options.axes, self.options.content, inputs=files.inputs
        )
        for job in jobs if files.in_folder and not scan.has_trajectory else ():
            job._drop_trajectory()
        wait = cache(run.start(scan, [job.options for job in jobs], self.workers, self.progress))
        if others:  # so that a method which refuses the scan is known before any takes its result
            wait()
        for number, job in enumerate(jobs):
            job._wait = partial(lambda at: wait()[at], number)

    def begin(self) -> Finish:
        files, began = self.files, time.perf_counter()
        if self.later and not self._wait:
            with suppress(DataError, OptionError):  # then each runs alone, and stops no other
                self._start([job for job in self.later if not job.errors and job.is_due])
        if not self._wait:
            self._start([])

        def finish() -> None:
            assert self._wait
            result, self._wait = self._wait(), None
            previews = {path: draw_preview(result, path.suffix) for path in files.figures}
            record = self.record | result.record()
            record["warnings"] += output_warnings(files.outputs, result.as_scan("image"), record)
            if previews:
                record["figures"] = [sha256(one).hexdigest() for one in previews.values()]
            write_outputs(files.outputs, result.as_scan, record)
            self.warnings += record["warnings"]
            for path, preview in previews.items():
                try:
                    with staged() as staging:
                        staging.write(path, preview)
                except DataError as error:
                    spared = "; the image was written without its preview"
                    self.warnings.append(Notice(error, spared, source=error.source))
            self.summary = f"{summary(result)}, {time.perf_counter() - began:.2f} s"

        return finish


def sharing(jobs: list[Recon]) -> list[Recon]:
    """One scan's jobs, each of which may start those after it."""
    for number, job in enumerate(jobs, 1):
        job.later = jobs[number:]
    return jobs

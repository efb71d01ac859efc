"""A whole study: undersample each scan in each way, reconstruct it by each method, and score it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from hcorosa_cli.batch.job import run_jobs
from hcorosa_cli.batch.records import StudyFolder, has_receipt, key_of
from hcorosa_cli.batch.study import Study, Subject
from hcorosa_cli.batch.trial import Trial
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.io.paths import digest_of, files_of
from hcorosa_cli.io.reader import Given, Inputs, read
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.staging import check_outputs, staged
from hcorosa_cli.notices import Notice, Warn
from hcorosa_cli.process.progress import Progress
from hcorosa_cli.process.workers import Workers
from hcorosa_cli.report.curves import Picture, draw_curves, draw_sheet
from hcorosa_cli.report.figures import check_figure
from hcorosa_cli.report.tables import Row
from hcorosa_cli.scoring import air_note


class Comparer:
    """Runs a study. A scan that fails is passed to `fail`, and the others go on."""

    def __init__(self, study: Study, workers: Workers, warn: Warn, fail: Warn) -> None:
        self.study, self.workers, self.warn, self.fail = study, workers, warn, fail
        self.rows: list[Row] = []
        self.made = 0
        """How many of the rows were made in this run."""
        self.air: list[float] = []
        """Each result's share of the error that lies in the air."""
        self.pictures: list[tuple[Row, Picture]] = []
        """Those of the first scan that has results, if a sheet is asked for."""

    def run(
        self,
        scans: Mapping[str, Subject],
        companions: Inputs,
        progress: Progress,
        output: Path | None,
        figure: Path | None,
        sheet: Path | None,
        force: bool,
        spared: Sequence[Source] = (),
    ) -> None:
        """Fill `rows`, resuming from any `output` folder, and write the table and the figures."""
        figures = [path for path in (figure, sheet) if path]
        for path in figures:
            check_figure(path)
        if output:
            scans = {name: x for name, x in scans.items() if not has_receipt(x.given, output)}
        sources = (*(one.given for one in scans.values()), *companions.values(), *spared)
        inputs = [file for one in sources if isinstance(one, Source) for file in files_of(one)]
        folder = StudyFolder(output, inputs, force) if output else None
        check_outputs(figures, inputs)
        for warning in self.study.warnings:
            self.warn(warning)

        conditions, metrics = self.study.conditions, self.study.scoring.metrics
        if len(scans) * len(conditions) > 1:
            self.workers.start()
        progress.begin(len(scans) * sum(len(one.methods) for one in conditions), "results")
        to_draw = [*scans][:1] if sheet else []
        for trial in run_jobs(self._trials(scans, companions, folder, to_draw), self.workers):
            self._add(trial)
            for _ in trial.condition.methods:
                progress.step()
        if sheet and self.rows and not self.pictures:  # the first scan failed
            name = self.rows[0]["scan"]
            trials = self._trials({name: scans[name]}, companions, folder, [name])
            for trial in run_jobs(trials, self.workers):
                self._add_pictures(trial)
        if self.rows and folder:
            folder.write_table(self.rows)
        with staged() as staging:
            if figure and self.rows:
                staging.write(figure, draw_curves(self.rows, metrics, figure.suffix))
            if sheet and self.pictures:
                staging.write(sheet, draw_sheet(self.pictures, metrics[0], sheet.suffix))

    def air_note(self) -> Notice | None:
        """A remark if most of the error lies in the air, for the median result."""
        return air_note(float(np.median(self.air))) if self.air else None

    def _trials(
        self,
        scans: Mapping[str, Subject],
        companions: Inputs,
        folder: StudyFolder | None,
        to_draw: list[str],
    ) -> Iterator[Trial]:
        scoring = self.study.scoring
        digests = {role: _digest(one) for role, one in companions.items()}
        shared = key_of(vars(scoring) | {"metrics": None}, digests)
        for name, (given, noise_name) in scans.items():
            source = str(given) if isinstance(given, Source) else name
            load = cache(partial(self._load, source, given, companions))
            scan_key = key_of(shared, _digest(given)) if folder else ""
            for usual in self.study.conditions:
                condition = usual._replace(
                    experiment=replace(usual.experiment, noise_name=noise_name),
                    columns={"scan": name} | usual.columns,
                )
                trial = Trial(source, load, condition, scoring, self.workers)
                trial.pictures = {} if name in to_draw else None
                if folder:
                    trial.resume(folder, scan_key)
                yield trial

    def _load(self, source: str, given: Given, companions: Inputs) -> Scan:
        asked = self.study.conditions[0].experiment
        return replace(read(given, asked.axes, asked.content, "image", companions), name=source)

    def _add(self, trial: Trial) -> None:
        for warning in trial.warnings:
            self.warn(warning.about(warning.source or trial.source))
        for error in trial.errors:
            self.fail(error)
        self.rows += self._rows(trial)
        self.air += [result["air"] for result in trial.results.values()]
        self.made += trial.made
        self._add_pictures(trial)

    def _add_pictures(self, trial: Trial) -> None:
        drawn = trial.pictures or {}
        rows = (row for row in self._rows(trial) if row["method"] in drawn)
        self.pictures += [(row, drawn[row["method"]]) for row in rows]

    def _rows(self, trial: Trial) -> list[Row]:
        names = *self.study.scoring.metrics, "lambda", "seconds"
        return [
            trial.condition.columns | {"method": one.method} | {n: result[n] for n in names}
            for one in trial.condition.methods
            if (result := trial.results.get(one.method))
        ]


def _digest(given: Given) -> object:
    return digest_of(given) if isinstance(given, Source) else given

"""One scan under one condition of a study: measured, reconstructed by each method, and scored."""

from collections.abc import Callable
from dataclasses import asdict, replace
from functools import partial

import numpy as np

from hcorosa_cli.batch.job import Finish, Job
from hcorosa_cli.batch.records import StudyFolder, key_of, warnings_of
from hcorosa_cli.batch.score import region_of, score_scans
from hcorosa_cli.batch.study import Condition
from hcorosa_cli.data.axes import BATCH, Axes, as_slices
from hcorosa_cli.data.scan import Scan
from hcorosa_cli.metrics import scored_values
from hcorosa_cli.notices import DataError, Notice, Option
from hcorosa_cli.options import TIMING, Options
from hcorosa_cli.pipeline.result import Result
from hcorosa_cli.pipeline.run import run, start
from hcorosa_cli.process.workers import Workers
from hcorosa_cli.report.curves import Picture
from hcorosa_cli.report.tables import Row
from hcorosa_cli.scoring import Comparison, Scores, Scoring
from hcorosa_cli.simulation.measure import simulate


class Trial(Job):
    def __init__(
        self,
        source: str,
        load: Callable[[], Scan],
        condition: Condition,
        scoring: Scoring,
        workers: Workers,
    ) -> None:
        super().__init__(source, among_others=True)
        self.load, self.condition, self.scoring, self.workers = load, condition, scoring, workers
        self.results: dict[str, Row] = {}
        """Each method's scores by every metric, so that a rerun may ask for others."""
        self.made = 0
        """How many of them were made in this run."""
        self.pictures: dict[str, Picture] | None = None
        """Each method's, if they are wanted. No record holds an image."""
        self._keep: dict[str, Callable[[Row, list[Notice]], None]] = {}

    def resume(self, folder: StudyFolder, scan_key: str) -> None:
        """Take the results that are on record, and put those to come on record too."""
        trial_key = key_of(scan_key, asdict(self.condition.experiment))
        # No digest tells what a Python function does, so its results are always made anew.
        for options in (one for one in self.condition.methods if not one.runs_here):
            key = key_of(trial_key, vars(options))
            if record := folder.recall(key):
                self.results[options.method] = record["result"]
                self.warnings += warnings_of(record)
            else:
                self._keep[options.method] = partial(folder.add, key)

    def start(self) -> Finish | None:
        """Measure the scan, and start the methods that lack a result or a picture."""
        done = self.results if self.pictures is None else ()
        if not (methods := [one for one in self.condition.methods if one.method not in done]):
            return None
        scan, doubts = self.load(), list[Notice]()
        measured, _ = simulate(scan, self.condition.experiment, doubts.append)
        kspace, reference = measured["kspace"], replace(measured["image"], name=scan.name)
        if self.scoring.phase and "reference" in measured:
            fault = "its reference is a root sum of squares, so any phase counts as error; "
            doubts.append(Notice(fault, "leave out ", Option("phase")))
        self.warnings += doubts
        if maps := scan.companions.get("maps"):
            kspace.companions["maps"] = _named(maps, self.condition.experiment.axes)
        if "field_map" in scan.companions:
            roles = {"field_map", "sample_times"} & {*scan.companions}
            kspace.companions |= {role: scan.companions[role] for role in roles}
            timing = {name: getattr(self.condition.experiment, name) for name in TIMING}
            methods = [replace(one, **timing) for one in methods]
        if "band" in measured:
            kspace.companions["band"] = measured["band"]
        if methods[0].lam == "best":
            kspace.companions["reference"] = reference
            if region := region_of(reference, self.scoring):
                kspace.companions["region"] = Scan(region)
        if "trajectory" in measured:
            sides = reference.stack().shape[-measured["trajectory"].data.shape[-1] :]
            methods = [replace(one, shape=sides) for one in methods]
        wait: Callable[[], list[Result]] = list
        faults = list[Notice]()
        with self.keeping_errors(faults.append):
            wait = start(kspace, methods, self.workers)

        def finish() -> None:
            with self.keeping_errors(faults.append):
                results = wait()
            if faults and len(methods) == 1:
                raise faults[0]
            # After a fault each method is run alone, so that it stops no other.
            for result in self._run_alone(kspace, methods) if faults else results:
                self._score(result, reference, [*doubts])

        return finish

    def _run_alone(self, kspace: Scan, methods: list[Options]) -> list[Result]:
        """The results of the methods that work. The others are named, unless all fail alike."""
        results, faults = [], dict[str, Notice]()
        for options in methods:
            with self.keeping_errors(partial(faults.__setitem__, options.method)):
                results.append(run(kspace, options, self.workers))
        is_the_scans = not results and len(set(faults.values())) == 1
        for method, fault in faults.items():
            named = DataError(f"with {method}, ", fault, source=fault.source)
            self.errors.append(fault if is_the_scans else named)
        return results

    def _score(self, result: Result, reference: Scan, doubts: list[Notice]) -> None:
        method, of_the_study = result.options.method, result.options.warnings()
        doubts += [warning for warning in result.warnings if warning not in of_the_study]
        image = replace(result.as_scan("image"), name=str(self.source))
        scoring = replace(self.scoring, metrics=Scores._fields)
        found = score_scans(reference, image, scoring, doubts.append)
        self.warnings += doubts
        if self.pictures is not None:
            self.pictures[method] = _picture(found, scoring.fit_gain)
        if method in self.results:
            return
        lambdas = [lam for lam in result.per_slice("lambda") if lam]
        self.results[method] = found.whole._asdict() | {
            "lambda": float(np.median(lambdas)) if lambdas else None,
            "seconds": result.seconds,
            "air": found.air,
        }
        self.made += 1
        if method in self._keep:
            self._keep[method](self.results[method], doubts)


def _named(maps: Scan, axes: Axes | None) -> Scan:
    """Maps that are laid out like the scan, with the names of those of its axes that they have."""
    for absent in (), ("time", "echo"), BATCH:
        names = tuple(axis for axis in axes or () if axis not in (*absent, "part", "average"))
        if not maps.axes and "coil" in names and len(names) == maps.array.squeeze().ndim:
            return replace(maps, data=maps.array.squeeze(), axes=as_slices(names))
    return maps


def _picture(found: Comparison, fit_gain: bool) -> Picture:
    """The middle slice of a pair that was scored."""
    middle = list(found.image.indices())[len(found.image) // 2]
    truth, guess = (scored_values(one.read(middle)) for one in (found.reference, found.image))
    guess = guess * found.gain if fit_gain else guess
    error = np.where(found.region.read(middle), abs(guess - truth), 0)
    return Picture(*np.array([truth, guess, error], np.float32))

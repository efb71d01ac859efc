"""A study gives what the three commands give, and resumes."""

import csv
import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import hcorosa_cli as hc
from hcorosa_cli.pipeline import solve

STUDY = "compare scans --pattern radial --density 0.3 --jobs 1 --method"


@pytest.fixture
def scans(brain):
    Path("scans").mkdir()
    np.save("scans/a.npy", brain)
    np.save("scans/=b.npy", brain[::-1] ** 2)


def table():
    return list(csv.DictReader(Path("study/scores.csv").read_text().splitlines()))


@pytest.mark.parametrize(
    "sampling",
    [
        "--pattern radial --density 30% --psnr 30",
        "--pattern regular --acceleration 2 --coils 4 --calibration 16 --sigma 0.01",
        "--pattern lines --density 30% --frames 3 --vary",
    ],
)
def test_the_scores_are_those_of_the_three_commands(sampling, scans, run):
    methods, scoring = ("zero-filled", "tv1", "hcorosa"), "--region object --metrics snr,hfen"
    run(f"compare scans {sampling} --method {','.join(methods)} {scoring} --jobs 2")
    run(f"simulate scans {sampling} -o hand")
    name, truth = ("a_series", "hand/a_series") if "frames" in sampling else ("a", "scans/a")
    for method, row in zip(methods, table()[3:], strict=True):
        run(f"recon hand/{name}_kspace.npy --method {method} -o x.npy --jobs 1")
        (hand,) = json.loads(run(f"score {truth}.npy x.npy {scoring} --format json").stdout)
        assert (row["scan"], row["method"]) == ("a", method)
        assert (row["snr"], row["hfen"]) == (f"{hand['snr']:.4f}", f"{hand['hfen']:.6f}")


def test_a_scan_is_calibrated_once_which_changes_no_result(brain, monkeypatch):
    options = {"pattern": "radial", "density": 0.4, "coils": 2, "psnr": 35, "off_grid": True}
    brain = brain[::2, ::2]
    calls, pose = [], solve.pose
    monkeypatch.setattr(solve, "pose", lambda *given: calls.append(1) or pose(*given))
    rows = hc.compare({"a": brain}, method="hcorosa,sense,tv1", **options)
    assert len(calls) == 1
    kspace, path = hc.simulate(brain, **options)
    for row in rows:
        given = {"trajectory": path, "shape": brain.shape, "axes": "coil,row,col"}
        image = hc.reconstruct(kspace, method=row["method"], **given)
        assert row["snr"] == hc.score(brain, image)["snr"]


def test_lambda_is_tuned_for_each_method(brain):
    options = {"pattern": "radial", "density": 0.3, "psnr": 30, "method": "zero-filled,tv1"}
    (plain, usual), (same, best) = (hc.compare([brain], lam=x, **options) for x in (None, "best"))
    assert (plain["snr"], plain["lambda"]) == (same["snr"], None)
    assert best["snr"] > usual["snr"]
    assert best["lambda"] != usual["lambda"]


def test_only_what_changed_is_redone(scans, brain, run, monkeypatch):
    run(f"{STUDY} tv1")
    first = table()
    assert first[0]["scan"] == "'=b"
    assert "2 made, 2 up to date" in run(f"{STUDY} tv1,zero-filled").stderr
    assert table()[::2] == first
    assert "0 made" in run(f"{STUDY} tv1 --metrics nmse").stderr
    np.save("scans/a.npy", brain.T)
    assert "1 made" in run(f"{STUDY} tv1").stderr
    for change in ("--seed 1", "--lambda 0.1", "--region object", "--force"):
        assert "2 made" in run(f"{STUDY} tv1 {change}").stderr
    monkeypatch.setattr("hcorosa_cli.batch.records.__version__", "99")
    assert "2 made" in run(f"{STUDY} tv1").stderr


def test_a_bad_scan_or_method_stops_no_other(scans, brain, run):
    Path("scans/broken.npy").write_bytes(b"\x93NUMPY")
    done = run(f"{STUDY} zero-filled --density 0.2,0.3", status=1)
    assert (done.stderr.count("broken.npy"), len(table())) == (1, 4)
    np.save("m.npy", hc.simulate(brain, "random", 0.5)[1])
    done = run("compare scans/a.npy --mask-from m.npy --coils 2 --method grappa,tv1", status=1)
    assert "with grappa" in done.stderr
    assert [row["method"] for row in table()] == ["tv1"]
    with pytest.warns(UserWarning, match="blank: .* zero"):
        assert len(hc.compare({"blank": 0 * brain, "a": brain}, method="zero-filled")) == 1
    with pytest.raises(ValueError, match="no such file"):
        hc.compare("missing.npy")


def test_the_summary_has_the_mean_and_sd(scans, run):
    (line,) = json.loads(run(f"{STUDY} zero-filled --format json").stdout)
    snrs = [float(row["snr"]) for row in table()]
    mean, spread = np.mean(snrs), np.std(snrs, ddof=1)
    assert [line["snr"], line["snr_sd"]] == pytest.approx([mean, spread], abs=1e-3)
    assert rf"{mean:.2f} $\pm$ {spread:.2f}" in run(f"{STUDY} zero-filled --format latex").stdout


def test_nothing_of_the_users_is_overwritten(scans, run):
    line = f"{STUDY} zero-filled --sheet scans/sheet.png"
    run(f"{STUDY} zero-filled")
    for _ in range(2):
        assert "2 rows, 0 made" in run(line).stderr
    with Path("study/scores.csv").open("a") as file:
        file.write("my note")
    assert "--force" in run(line, status=1).stderr
    assert Path("study/scores.csv").read_text().endswith("my note")
    from PIL import Image

    Image.new("L", (16, 16), 9).save("scans/sheet.png")
    assert "is an input" in run(f"{line} -o other", status=1).stderr


def test_memory_does_not_grow_with_the_scans(brain):
    image, peaks = np.kron(brain, np.ones((3, 3))), []
    for count in (1, 3, 20):
        tracemalloc.start()
        hc.compare([image] * count, pattern="lines", density=0.3, method="zero-filled")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + image.nbytes

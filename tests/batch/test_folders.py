import csv
import io
import json
import os
import resource
import shlex
import subprocess
import sys
import tracemalloc
from contextlib import ExitStack
from pathlib import Path

import nibabel
import numpy as np
import pytest
from support import PROGRAM, exact_dft, fft, ifft, listing, radial_spokes, snr, wait_for

NAMES = ["=sum(1)", "a b|ü", "p1/t1", "p1/t1_late", "v1.2"]


@pytest.fixture
def simulated(run, brain):
    Path("scans/p1").mkdir(parents=True)
    for n, name in enumerate(NAMES[:-1], 1):
        np.save(f"scans/{name}.npy", brain * n)
    nibabel.save(nibabel.Nifti1Image(np.stack([brain] * 3, -1), np.eye(4)), "scans/v1.2.nii.gz")
    Path("scans/README").write_text("stray")
    run("simulate scans -o sim --density 30% --sigma 0.01")


def stamps(folder="out"):
    return {str(path): path.stat().st_mtime_ns for path in Path(folder).rglob("*.npy")}


def contents(folder):
    return {name: Path(folder, name).read_bytes() for name in listing(folder) if "." in name}


def test_three_commands_over_a_folder(run, simulated):
    run("recon --kspace sim -o out")
    run("recon --kspace sim -o out --method zero-filled --format dicom")
    assert {f"{name}_hcorosa.npy" for name in NAMES} <= set(listing("out"))
    rows = list(csv.DictReader(io.StringIO(run("score scans out --format csv").stdout)))
    ours = [row for row in rows if row["image"].endswith("_hcorosa.npy")]
    assert [row["reference"][6:].split(".n")[0] for row in sorted(ours, key=str)] == NAMES
    means = {row["image"]: float(row["snr"]) for row in rows if row["reference"] == "mean"}
    assert means["out/*_hcorosa"] == pytest.approx(np.mean([float(r["snr"]) for r in ours]), 1e-4)
    assert means["out/*_hcorosa"] > means["out/*_zero-filled"] + 2


def test_a_second_run_redoes_only_what_changed(run, simulated):
    def redone(*words):
        before = stamps()
        run("recon --kspace sim -o out --jobs 1", *words)
        return {name for name, stamp in stamps().items() if before.get(name) != stamp}

    assert len(redone()) == 5
    assert not redone()
    np.save("sim/p1/t1_kspace.npy", 2 * np.load("sim/p1/t1_kspace.npy"))
    Path("out/v1.2_hcorosa.npy").write_text("mine")
    assert "didn't write" in run("recon --kspace sim/v1.2_kspace.npy -o out", status=1).stderr
    Path("out/v1.2_hcorosa.npy").unlink()
    assert redone() == {"out/p1/t1_hcorosa.npy", "out/v1.2_hcorosa.npy"}
    assert len(redone("--force")) == len(redone("--tau", 0.01)) == 5
    assert len(redone("--tau", 0.01, "--mask", "sim/p1/t1_mask.npy")) == 4  # t1 had that mask


def test_a_bad_scan_is_named_and_the_rest_finish(run, simulated):
    Path("sim/p1/t1_kspace.npy").write_bytes(b"\x93NUMPY")
    assert "t1_kspace.npy: it is cut short" in run("recon --kspace sim -o out", status=1).stderr
    assert len(stamps()) == 4
    assert "t1.npy: out holds no result" in run("score scans out", status=1).stderr


def test_results_beside_their_inputs_are_not_taken_for_inputs(run, simulated):
    for _ in range(2):
        run("recon --kspace sim -o sim --method tikhonov --iterations 2")
    assert len(stamps("sim")) == 15


def test_two_formats_of_one_name_keep_apart(run, brain):
    Path("scans").mkdir()
    np.save("scans/a.npy", brain)
    nibabel.save(nibabel.Nifti1Image(brain[::-1], np.eye(4)), "scans/a.nii")
    run("simulate scans -o sim --pattern full")
    run("recon --kspace sim -o out --method zero-filled")
    rows = json.loads(run("score scans out --format json").stdout)
    assert [row["snr"] > 100 for row in rows] == [True, True]


def test_a_rerun_completes_a_killed_run(run, simulated):
    line = "recon --kspace sim --iterations 60 -o"
    with subprocess.Popen([*PROGRAM, *line.split(), "out"]) as process:
        wait_for(stamps)
        process.kill()
    assert all(np.load(name).size for name in stamps())
    Path(f"out/.hcorosa-{process.pid}-0.partial").touch()
    run(line, "out")
    run(line, "whole", "--jobs", 1)
    assert contents("out") == contents("whole")


def test_a_full_disk_leaves_no_partial_result(run, simulated):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    line = "recon --kspace sim -o out --method zero-filled --jobs 1"
    done = subprocess.run([*PROGRAM, *line.split()], capture_output=True, preexec_fn=limit)
    assert done.returncode == 1
    assert b"v1.2_zero-filled.npy: cannot be written" in done.stderr
    assert not [name for name in listing("out") if "v1.2" in name or "partial" in name]
    assert "4 up to date" in run(line).stderr


def test_memory_does_not_grow_with_the_folder(run, brain):
    peaks = []
    for count in (3, 10, 50):
        Path(f"in{count}").mkdir(exist_ok=True)
        for n in range(count):
            np.save(f"in{count}/{n}.npy", np.fft.fft2(np.kron(brain, np.ones((2, 2)))))
        tracemalloc.start()
        run(f"recon --kspace in{count} -o out --method zero-filled --jobs 1 --force")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1]


def test_three_commands_in_a_pipe(brain):
    np.save("a.npy", brain)
    stages = ["simulate - --density 0.4 --kspace -", "recon --kspace - -o -", "score a.npy -"]
    line = "cat a.npy | " + " | ".join(f"{shlex.join(PROGRAM)} {stage}" for stage in stages)
    (row,) = json.loads(subprocess.check_output(f"{line} --format json", shell=True))
    assert row["snr"] > 15
    assert listing() == ["a.npy"]


def test_a_cluster_that_loses_a_worker_gives_the_same_results(run, simulated):
    def start(*words):
        command = [sys.executable, "-m", "dask", *words, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", "scheduler.json"]
        process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        stack.callback(process.kill)
        return process

    line = "recon --kspace sim --iterations 80 -o"
    run(line, "here")
    with ExitStack() as stack:
        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        record = Path("scheduler.json")
        wait_for(lambda: record.exists() and record.read_text().endswith("}"))
        address = json.loads(record.read_text())["address"]
        count = f"import distributed; distributed.Client({address!r}).wait_for_workers(2, 60)"
        subprocess.run([sys.executable, "-c", count], check=True)
        with subprocess.Popen([*PROGRAM, *line.split(), "there", "--scheduler", address]) as client:
            wait_for(lambda: stamps("there"))
            workers[0].kill()
            assert client.wait(90) == 0
        slow = [*PROGRAM, *line.split(), "lost", "--cycles", "999", "--scheduler", address]
        with subprocess.Popen(slow, stderr=subprocess.PIPE) as client:
            wait_for(Path("lost").exists)
            workers[1].kill()
            assert b"no workers left; waiting" in client.stderr.readline()
            scheduler.kill()
            assert client.stderr.read() == f"Error: {address}: the scheduler was lost\n".encode()
    assert contents("there") == contents("here")
    done = subprocess.run(
        [*PROGRAM, *line.split(), "x", "--scheduler", address], capture_output=True
    )
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert b"no Dask scheduler answers" in done.stderr


def test_everything_in_one_folder_twice(run, brain):
    np.save("a.npy", brain)
    np.save("shared.npy", np.ones(brain.shape))
    for name in ("npy", "nifti", "npy"):
        run("simulate . --mask-from shared.npy --format", name)
    assert (
        "2 scans: 2 done" in run("recon --kspace . --mask shared.npy --method zero-filled").stderr
    )
    Path("shared.npy").unlink()
    run("recon --kspace a_kspace.npy")
    assert "1 scan:" in run("simulate .").stderr
    for path in Path().glob("a.n*_zero*"):
        path.unlink()
    assert len(json.loads(run("score . . --format json").stdout)) == 1


def test_a_users_own_mask_is_named_and_kept(run, brain):
    np.save("a.npy", brain)
    np.save("a_mask.npy", brain > 0.5)
    assert "a_mask.npy: skipped" in run("simulate .", status=1).stderr
    assert np.array_equal(np.load("a_mask.npy"), brain > 0.5)


def test_an_unforeseen_failure_spares_the_other_scans(run, simulated, monkeypatch):
    monkeypatch.setattr("hcorosa_cli.data.geometry.Geometry.millimetres", property(lambda _: 1 / 0))
    done = run("recon --kspace sim -o out --method zero-filled --jobs 1", status=1)
    assert "4 done, 1 failed" in done.stderr


def test_no_odd_scan_stops_a_folder(run, brain):
    Path("in").mkdir()
    for name in "az":
        np.save(f"in/{name}.npy", fft(brain))
    points = radial_spokes(24, 32)
    np.save("in/b_trajectory.npy", points)
    np.save("in/b.npy", exact_dft(points.reshape(-1, 2), (16, 16)).sum(1).reshape(24, 32))
    line = "recon in -o out --method zero-filled"
    assert "in/b.npy: --trajectory needs the image's size" in run(line, status=1).stderr
    assert snr(brain, np.load("out/z_zero-filled.npy")) > 80
    assert "1 done" in run(f"{line} --shape 16").stderr

    run("recon in/a.npy --method zero-filled -o one.dcm")
    content = Path("one.dcm").read_bytes()
    assert b"IS\4\x001001" in content
    Path("in/c.dcm").write_bytes(content.replace(b"IS\4\x001001", b"IS\4\0abcd")[:-100])
    for name in "loop", "d.npy", "a_mask.npy":
        Path("in", name).symlink_to(name)
    Path("in/again").symlink_to(".")
    errors = run(f"{line} --shape 16", status=1).stderr
    assert all(f"Error: in/{name}" in errors for name in ("a_mask.npy", "c.dcm", "d.npy"))
    assert "2 up to date" in errors and "unexpectedly" not in errors


@pytest.mark.parametrize(
    "line",
    [
        "recon in --content image -o out --jobs 1",
        "simulate in --density 30% -o out",
        "compare in --density 30% -o out --jobs 1",
    ],
)
def test_a_subfolder_that_cannot_be_listed_stops_no_other_scan(line, run, brain, monkeypatch):
    Path("in/locked").mkdir(parents=True)
    np.save("in/a.npy", brain)

    def scandir(path, usual=os.scandir):  # permissions don't bind root, who may run the tests
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied", path)
        return usual(path)

    monkeypatch.setattr(os, "scandir", scandir)
    errors = run(line, status=1).stderr
    assert "in/locked: it cannot be read: Permission denied" in errors
    assert [*Path("out").glob("a_*.npy")] or "\na," in Path("out/scores.csv").read_text()


def test_several_files_go_as_a_folder_does(run, brain):
    for gain, folder in enumerate(("p", "q"), 1):
        Path(folder).mkdir()
        np.save(f"{folder}/t1_kspace.npy", fft(gain * brain))
    np.save("p/other.npy", fft(brain))
    np.save("q/t1_mask.npy", mask := np.indices(brain.shape)[0] > 20)
    words = "p/t1_kspace.npy gone.npy q/t1_kspace.npy q/t1_kspace.npy.json"
    done = run(f"recon {words} --method zero-filled -o out", status=1)
    assert "gone.npy: no such file" in done.stderr and "3 scans" in done.stderr
    assert snr(brain, np.load("out/p/t1_zero-filled.npy")) > 80
    assert snr(abs(ifft(mask * fft(2 * brain))), np.load("out/q/t1_zero-filled.npy")) > 80

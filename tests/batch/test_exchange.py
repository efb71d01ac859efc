"""What passes between hcorosa and the other tools of a lab."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from support import fft, sample, snr, with_phase

import hcorosa_cli as hc
from hcorosa_cli.pipeline import solve
from hcorosa_cli.simulation.coils import wire_maps

HEAD = np.pad(sample("brain_t2")[::3, ::3], [(3, 2), (0, 1)])
KSPACE = fft(wire_maps(6, HEAD.shape) * with_phase(HEAD))
EVERY_SECOND = np.arange(48)[:, None] % 2 == 0
COILS = "--axes coil,row,col"


@pytest.mark.parametrize("method", ["hcorosa", "grappa"])
@pytest.mark.parametrize("order", [(0, 1, 2), (2, 1, 0)])
def test_a_calibration_scan_of_another_contrast_unfolds_lines_with_no_centre(method, order):
    centre = fft(wire_maps(6, HEAD.shape) * 5j * HEAD**0.5)[:, 14:34, 6:38].transpose(order)
    axes = [("coil", "row", "col")[n] for n in order]
    kspace = (KSPACE * EVERY_SECOND).transpose(order)
    assert snr(HEAD, hc.reconstruct(kspace, axes=axes, method=method, calibration_scan=centre)) > 24
    with pytest.raises(ValueError, match="the scan has 6 coils"):
        hc.reconstruct(KSPACE, axes="coil,row,col", calibration_scan=KSPACE[:4])


def test_a_calibration_scan_serves_a_volume():
    volume = np.stack([np.roll(HEAD, n, 1) * (1 + n) for n in range(4)])
    full = hc.simulate(volume, "full", coils=4, axes="depth,row,col")[0]
    given = {
        "axes": "depth,coil,row,col",
        "method": "sense",
        "calibration_scan": full[..., 12:36, :],
    }
    assert snr(volume, hc.reconstruct(full * EVERY_SECOND, **given)) > 20


def test_a_json_beside_a_file_sets_its_options_and_is_never_overwritten(run):
    Path("scans").mkdir()
    np.save("scans/a.npy", KSPACE.T)
    np.save("scans/b.npy", fft(HEAD))
    typed = '\ufeff{\r\n"Axes": "col, row, coil", "--fft-norm": "ortho", "axis": 1}'
    Path("scans/a.npy.json").write_bytes(typed.encode())
    assert 'key "axis"' in run("recon scans -o out --method zero-filled").stderr
    assert all(snr(HEAD, np.load(f"out/{name}_zero-filled.npy")) > 100 for name in "ab")
    assert "sidecar would replace" in run("recon scans/b.npy -o scans/a.npy", status=1).stderr
    Path("scans/a.npy.json").write_text(json.dumps({"axes": "rows"}))
    assert "a.npy.json: --axes" in run("recon scans/a.npy", status=1).stderr


@pytest.mark.parametrize("slices", [1, 3])
def test_matlab_and_hdf5_results_are_read_by_their_tools_and_by_score(slices, run):
    truth = np.stack([HEAD * (1 + n) for n in range(slices)])
    np.save("k.npy", fft(truth))
    for name in "x.mat", "x.h5":
        run(f"recon k.npy --method zero-filled -o {name}")
        assert hc.score(truth, name)["snr"] > 100
    assert snr(np.moveaxis(truth, 0, 2).squeeze(), scipy.io.loadmat("x.mat")["image"]) > 100
    with h5py.File("x.h5") as file:
        assert file["reconstruction"].shape == truth.shape


@pytest.mark.parametrize("name", ["matlab", "hdf5"])
def test_kspace_keeps_its_axes_in_those_formats(name, run):
    np.save("a.npy", np.stack([HEAD, 2 * HEAD]))
    kspace = run(f"simulate a.npy --pattern full --coils 3 --format {name}").stdout.split()[0]
    assert snr(np.load("a.npy"), hc.reconstruct(kspace, method="zero-filled")) > 100


def test_several_methods_share_a_calibration_and_one_that_fails_stops_no_other(run, monkeypatch):
    calls, pose = [], solve.pose
    monkeypatch.setattr(solve, "pose", lambda *given: calls.append(1) or pose(*given))
    lines = np.arange(48)[:, None]
    np.save("k.npy", KSPACE * ((lines % 5 > 0) | (abs(lines - 24) < 12)))
    assert run(f"recon k.npy {COILS} --method tv1,sense").stdout.split() == [
        "k_tv1.npy",
        "k_sense.npy",
    ]
    assert len(calls) == 1
    assert np.array_equal(
        np.load("k_tv1.npy"), hc.reconstruct("k.npy", axes="coil,row,col", method="tv1")
    )
    done = run(f"recon k.npy {COILS} --method grappa,sense -o out", status=1)
    assert done.stdout.split() == ["out/k_sense.npy"]

"""`read` gives plain data that the other functions take back, and results can be pickled."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy.sparse import identity
from support import fft, radial_spokes, snr
from twix import measurement, write

import hcorosa_cli as hc


def pickled(value):
    return pickle.loads(pickle.dumps(value))


@pytest.fixture
def raw(brain):
    kspace, mask = hc.simulate(
        np.pad(brain[:60, :60], ((0, 0), (30, 30))), "lines", 0.5, coils=3, psnr=40
    )
    lines = [
        (kspace[:, y], {"lin": y, "centre": 60, "middle": 30}) for y in mask[:, 0].nonzero()[0]
    ]
    sizes = {"sKSpace.lBaseResolution": 60, "sKSpace.lPhaseEncodingLines": 60}
    sizes |= {f"sSliceArray.asSlice[0].d{axis}FOV": 220 for axis in ("Readout", "Phase")}
    write(measurement(lines, **sizes), name="meas.dat")
    return mask


def test_a_raw_file_outlives_its_path(raw):
    scan, direct = pickled(hc.read("meas.dat")), hc.solve("meas.dat")
    Path("meas.dat").unlink()
    assert (scan.axes, scan.mask.any(1).sum()) == (("coil", "row", "col"), raw.any(1).sum())
    again = hc.solve(scan)
    assert np.array_equal(again.image, direct.image)
    for name, solution in ("a.npy", again), ("b.npy", pickled(direct)):
        solution.save(name, also="residual")
    assert np.array_equal(np.load("a_residual.npy"), np.load("b_residual.npy"))


def test_changes_to_it_take_effect(raw):
    scan = hc.read("meas.dat")
    whole = hc.reconstruct(scan, method="zero-filled")
    scan.kspace *= 2
    assert np.allclose(hc.reconstruct(scan, method="zero-filled"), 2 * whole, atol=1e-5)
    scan.mask[::2] = False
    assert hc.reconstruct(scan, method="zero-filled").sum() < 2 * whole.sum()


def test_parts_and_masks_are_resolved(brain):
    kspace, mask = fft(brain).astype("F"), np.indices(brain.shape)[0] % 3 > 0
    scan = hc.read(np.stack([kspace.real, kspace.imag]), mask)
    assert np.array_equal(scan.kspace, kspace * mask)
    assert np.array_equal(scan.mask, mask)


def test_a_trajectory_comes_along(brain):
    samples, points = hc.simulate(brain, "radial", 0.5, coils=2, off_grid=True)
    scan = pickled(hc.read(samples, trajectory=points))
    assert (scan.axes, scan.mask) == (("coil", "spoke", "sample"), None)
    options = {"method": "zero-filled", "shape": brain.shape}
    direct = hc.reconstruct(samples, trajectory=points, **options)
    assert np.array_equal(hc.reconstruct(scan, **options), direct)


def test_an_image_serves_the_other_functions(brain):
    np.save("image.npy", brain)
    scan = hc.read("image.npy")
    assert scan.kspace is None
    assert snr(fft(brain), hc.simulate(scan, "full")[0]) > 100
    assert hc.score(scan, 0.9 * brain)["snr"] == pytest.approx(20)
    assert len(hc.compare(scan, method="zero-filled", output="study")) == 1


@pytest.mark.parametrize("kind", ["image", "spokes", "operator", "callback"])
def test_any_solution_can_be_pickled(kind, brain):
    small, points = brain[::3, ::3], radial_spokes(20, 24)
    given, options = {
        "image": (small, {"content": "image"}),
        "spokes": (np.sinc(8 * points).prod(-1) + 0j, {"trajectory": points, "shape": 24}),
        "operator": (small, {"operator": identity(small.size), "shape": small.shape}),
        "callback": (fft(small), {"callback": lambda image: None}),
    }[kind]
    solution = hc.solve(given, iterations=2, **options)
    assert np.array_equal(pickled(solution).error(), solution.error())

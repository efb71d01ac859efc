"""What --save writes, and that it can be given back."""

from pathlib import Path

import numpy as np
import pytest
from support import (
    bart,
    exact_dft,
    fft,
    ifft,
    listing,
    needs,
    radial_spokes,
    read_cfl,
    rss,
    snr,
    with_phase,
)

from hcorosa_cli import reconstruct, simulate, solve
from hcorosa_cli.fourier import rotated
from hcorosa_cli.simulation.coils import wire_maps


@pytest.fixture(scope="module")
def small(brain):
    return np.pad(brain[::2, ::2], ((1, 2), (4, 5)))


def test_a_rotation_keeps_distances_and_comes_back():
    rows, cols = np.indices((48, 64)) - np.array([24, 32])[:, None, None]
    blob = np.exp(-((rows**2 + (cols - 15) ** 2) / 8)).astype(np.float32)
    turned = rotated(blob, 0.3)
    centre = [np.average(axis, weights=turned) for axis in (rows, cols)]
    assert np.abs(centre) == pytest.approx([15 * np.sin(0.3), 15 * np.cos(0.3)], abs=0.01)
    assert snr(blob, rotated(turned, -0.3)) > 80


@pytest.mark.parametrize(
    ("shape", "measuring", "solving"),
    [
        ((), {}, {}),
        ((), {"phase": True}, {"keep_phase": True}),
        ((), {"coils": 4, "pattern": "lines", "density": 0.4}, {"axes": "coil,row,col"}),
        ((), {"off_grid": True, "coils": 2, "density": 0.4}, {"shape": (40, 40)}),
        ((6,), {"vary": True, "axes": "time,row,col", "phase": True}, {"axes": "time,row,col"}),
        ((8,), {"axes": "depth,row,col", "pattern": "random"}, {"axes": "depth,row,col"}),
    ],
)
def test_the_expected_error_is_near_the_true_one(shape, measuring, solving, small):
    truth = np.array([np.roll(small, n, 0) for n in range(*shape or [1])]).reshape(*shape, 40, 40)
    measuring = {"pattern": "radial", "density": 0.3, "sigma": 0.02} | measuring
    truth = with_phase(truth) if measuring.pop("phase", False) else truth
    kspace, where = simulate(truth, **measuring)
    found = solve(kspace, **solving, **{"trajectory" if "shape" in solving else "mask": where})
    true = np.linalg.norm(found.image - (truth if "keep_phase" in solving else abs(truth)))
    assert found.error().shape == truth.shape
    assert abs(20 * np.log10(np.linalg.norm(found.error()) / true)) < 5


@pytest.mark.parametrize("axes", ["time,slice,coil,row,col", "row,col,coil,slice,time"])
def test_saved_maps_serve_all_frames_and_go_back(axes, run, small):
    images = np.multiply.outer([[1, 2, 3], [2, 3, 4]], wire_maps(4, small.shape) * small)
    order = [["time", "slice", "coil", "row", "col"].index(axis) for axis in axes.split(",")]
    np.save("k.npy", fft(images).transpose(order))
    run(f"recon k.npy --axes {axes} --keep-phase --save maps -o x.npy")
    maps = np.load("x_maps.npy").transpose(np.argsort([n for n in order if n]))
    assert snr(images, maps * np.load("x.npy")[:, :, None]) > 40
    Path("x_maps.npy.json").unlink()
    run(f"recon k.npy --axes {axes} --maps x_maps.npy -o y.npy")
    assert snr(rss(images), np.load("y.npy")) > 40


def test_a_volumes_maps_lie_like_its_image(small):
    volume = np.multiply.outer(np.hanning(12)[1:-1], small[::2, ::2])
    seen = wire_maps(3, (20, 20))[:, None] * volume
    mask = np.ones((10, 20, 1), bool)
    mask[::3, :4] = False
    kspace = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(fft(seen), 1), axis=1, norm="ortho"), 1)
    found = solve(kspace * mask, axes="coil,depth,row,col", keep_phase=True)
    assert snr(seen, found.maps * found.image) > 18
    again = reconstruct(kspace * mask, axes="coil,depth,row,col", maps=found.maps)
    assert snr(volume, again) > 18


def test_the_residual_shows_what_the_model_cannot(run, small):
    images = wire_maps(6, small.shape) * small
    images[0, 20, 20] += 0.5
    np.save("k.npy", fft(images))
    run(
        "recon k.npy --axes coil,row,col --keep-phase --lambda 1e-3 --save residual,maps -o x.npy",
        "--method=hs",
    )
    expected = rss(ifft(fft(images)) - np.load("x_maps.npy") * np.load("x.npy"))
    assert snr(expected, np.load("x_residual.npy")) > 30
    assert np.load("x_residual.npy").argmax() == 20 * 40 + 20


@needs("bart")
def test_bart_takes_the_maps_and_the_corrected_trajectory(run, small):
    samples, points = simulate(small, "radial", 1, coils=4, off_grid=True, delays=0.8)
    np.save("k.npy", samples)
    np.save("t.npy", points)
    run("recon k.npy --trajectory t.npy --shape 40 --save maps,trajectory -o x.cfl")
    Path("k.hdr").write_text("# Dimensions\n1 80 40 4\n")
    samples.tofile("k.cfl")
    bart("pics -S -i40 -t x_trajectory k x_maps theirs")
    theirs = abs(read_cfl("theirs"))
    assert snr(small, theirs * np.vdot(theirs, small) / np.vdot(theirs, theirs)) > 15
    assert "delays none" in run("recon k.cfl --trajectory x_trajectory --shape 40 -o y.npy").stderr


def test_a_folders_extras_are_resumed_and_never_taken_for_scans(run, small):
    Path("in").mkdir()
    np.save("in/a.npy", small)
    run("simulate in --sigma 0.01 --density 40% -o sim")
    assert "expected SNR" in run("recon sim -o sim --save error,residual --preview shown").stderr
    assert "1 up to date" in run("recon sim -o sim --save error,residual").stderr
    assert "a_hcorosa_error.npy" in listing("sim")
    assert "error" not in run("score in sim").stdout


def test_an_extra_replaces_no_foreign_file(run, measured):
    np.save("x_error.npy", [1])
    assert "didn't write" in run("recon k.npy -o x.npy --save error", status=1).stderr
    assert not Path("x.npy").exists()
    assert "solves nothing" in run("recon k.npy --method zero-filled --save maps", status=2).stderr
    assert "no trajectory" in run("recon k.npy --save trajectory", status=1).stderr


def test_an_extra_of_an_earlier_result_is_named(run, small):
    np.save("a.npy", fft(small))
    np.save("b.npy", fft(small.T))
    run("recon a.npy --iterations 2 -o x.npy --save residual")
    assert "x_residual" not in run("recon a.npy --iterations 2 -o x.npy").stderr
    assert (
        "x_residual.npy belongs to an earlier" in run("recon b.npy --iterations 2 -o x.npy").stderr
    )
    with pytest.warns(UserWarning, match="x_residual"):
        solve(fft(small.T), iterations=2).save("x.npy")


@pytest.mark.parametrize(
    ("layout", "flags", "frames", "slices"),
    [
        ((24,), "--spokes-per-frame 12", 2, 1),
        ((3, 8), "", 1, 1),
        ((2, 12), "--axes slice,spoke,sample", 1, 2),
        ((2, 3, 4), "--axes time,slice,spoke,sample", 2, 3),
    ],
)
def test_barts_trajectory_has_the_images_frames_and_slices(layout, flags, frames, slices, run):
    points = radial_spokes(24, 32)
    samples = (
        exact_dft(points.reshape(-1, 2), (16, 20))
        @ np.pad(np.ones((8, 10)), ((4, 4), (5, 5))).ravel()
    )
    np.save("k.npy", samples.reshape(*layout, 32))
    np.save("t.npy", points.reshape(*layout, 32, 2))
    line = f"recon k.npy --shape 16x20 --method zero-filled --delays none {flags} --trajectory"
    run(f"{line} t.npy --save trajectory -o x.cfl")
    sizes = [int(n) for n in Path("x_trajectory.hdr").read_text().split()[2:]]
    assert (sizes[:3], sizes[10], sizes[13]) == ([3, 32, 24 // frames // slices], frames, slices)
    saved = read_cfl("x_trajectory").T.reshape(slices, frames, -1, 32, 3).swapaxes(0, 1)
    np.testing.assert_allclose(saved.reshape(24, 32, 3)[..., :2], points * [16, 20], atol=1e-5)
    if slices > 1:
        run(f"{line} x_trajectory -o y.cfl")
        assert snr(read_cfl("x"), read_cfl("y")) > 60

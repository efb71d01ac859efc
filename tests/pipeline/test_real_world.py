"""What real scans have and easy simulations lack: close coils, signs, steep phase, little noise."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from support import exact_dft, fft, gaussian, radial_spokes, rss, sample, snr, with_phase

from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.calibration import sensitivities as maps_module
from hcorosa_cli.calibration.problem import pose
from hcorosa_cli.data.block import Block
from hcorosa_cli.options import Options
from hcorosa_cli.pipeline import blocks
from hcorosa_cli.simulation.coils import loop_maps, wire_maps
from hcorosa_cli.solver.split import Split

COILS, FRAMES = {"axes": "coil,row,col"}, {"axes": "time,coil,row,col"}
ROWS, COLS = np.mgrid[-1:1:64j, -1:1:64j]
BODY = np.hypot(ROWS, COLS) < 0.75
VIALS = sum(np.hypot(ROWS - y, COLS - x) < 0.15 for y in (-0.35, 0, 0.35) for x in (-0.25, 0.25))


def lines(step, centre, side=64):
    offset = np.arange(side)[:, None] - side // 2
    return (offset % step == 0) | (abs(offset + 0.5) < centre / 2)


def scan(images, maps, mask, rng, sigma=0.001):
    """Noisy k-space, and the root sum of squares."""
    seen = images[..., None, :, :] * maps
    return (fft(seen) + sigma * gaussian(rng, seen.shape, "F")) * mask, rss(seen)


def recovery(times):
    """Frames of an inversion recovery, in which the vials change sign after the rest."""
    return BODY * (1 - 2 * np.exp(-np.reshape(times, (-1, 1, 1)) / (0.5 + VIALS)))


@pytest.mark.parametrize(("mask", "least"), [(1, 45), (lines(3, 16), 36), (lines(2, 6), 36)])
def test_an_image_that_changes_sign(mask, least, rng):
    kspace, truth = scan(recovery(0.6)[0], loop_maps(12, BODY.shape), mask, rng, 0.0002)
    assert snr(truth, reconstruct(kspace, **COILS)) > least


def test_frames_of_opposite_contrast_share_true_maps(rng):
    mask = (rng.random((8, 1, 64, 1)) < 0.25) | lines(99, 4)
    kspace, truth = scan(recovery(np.geomspace(0.05, 4, 8)), loop_maps(8, BODY.shape), mask, rng)
    assert snr(truth, reconstruct(kspace, **FRAMES)) > 22


def test_few_spokes_among_close_coils(brain, rng):
    image, points = np.pad(brain[::2, ::2], ((9, 10), (12, 13))), radial_spokes(15, 112)
    seen = loop_maps(8, image.shape, 0.75, 0.25) * with_phase(image)
    seen /= rss(seen).max()
    samples = seen.reshape(8, -1) @ exact_dft(points.reshape(-1, 2), image.shape).T
    samples = (samples + 0.002 * gaussian(rng, samples.shape, "F")).reshape(8, 15, 112)
    assert snr(rss(seen), reconstruct(samples, trajectory=points, shape=image.shape)) > 18


def test_a_steep_phase_is_not_taken_for_a_smooth_one(rng):
    field = np.exp(-((ROWS - 0.3) ** 2 + COLS**2) / 0.1) - np.exp(-((ROWS + 0.3) ** 2) / 0.1)
    mask = (rng.random((64, 64)) < 0.6) | lines(99, 8)
    kspace, truth = scan(gaussian_filter(1.0 * BODY, 1) * np.exp(6j * field), 1, mask, rng)
    assert snr(truth, reconstruct(kspace[0], fft="centered")) > 16


@pytest.mark.parametrize("joint", ["none", "time"])
def test_echoes_keep_their_phase_and_share_one_fit(joint, rng, monkeypatch):
    fits, choose = [], maps_module.choose_maps
    monkeypatch.setattr(maps_module, "choose_maps", lambda *a: fits.append(1) or choose(*a))
    monkeypatch.setitem(blocks.LONGEST, "time", 7)
    # Another side is brightest in each echo, and so another coil.
    echo = np.arange(9)[:, None, None]
    truth = (BODY + VIALS) * np.exp((echo / 4 - 1) * COLS + 0.15j * echo * (1 + ROWS))
    kspace, _ = scan(truth, wire_maps(6, BODY.shape), lines(2, 16), rng)
    extra = reconstruct(kspace, joint=joint, keep_phase=True, **FRAMES) * truth.conj()
    assert np.degrees(abs(np.angle(extra * extra[0].conj()))[:, BODY].mean(1)).max() < 1
    assert len(fits) == 1


def test_slices_share_the_reference_for_their_phase(rng):
    truth = BODY * np.exp(np.linspace(-1, 1, 3)[:, None, None] * COLS)
    maps = wire_maps(6, BODY.shape) * np.exp(1j * np.arange(6) ** 2)[:, None, None]
    kspace, _ = scan(truth, maps, lines(2, 16), rng)
    found = reconstruct(kspace, keep_phase=True, axes="slice,coil,row,col")
    assert np.degrees(abs(np.angle(found * found[0].conj()))[:, BODY].mean(1)).max() < 1


def test_a_clean_scan_runs_until_it_settles_and_a_noisy_one_stops_early(brain, rng, monkeypatch):
    steps, advance = [], Split.advance
    monkeypatch.setattr("hcorosa_cli.calibration.noise.MOST_ROUNDS", 1)
    monkeypatch.setattr(Split, "advance", lambda self: steps.append(1) or advance(self))

    def solved(sigma, **options):
        maps = wire_maps(8, brain.shape)
        kspace, _ = scan(with_phase(brain), maps, lines(3, 0, len(brain)), rng, sigma)
        steps.clear()
        image = reconstruct(kspace, maps=maps, sigma=sigma, **COILS, **options)
        return snr(brain, image), len(steps)

    (clean, long), (short, usual) = solved(0), solved(0, iterations=9)
    assert clean > short + 2
    assert solved(0.1)[1] < usual == solved(0.1, iterations=9)[1] < long


def test_sense_is_least_squares(rng):
    maps, mask = loop_maps(4, (12, 10)), lines(2, 0, 12) | np.zeros((12, 10), bool)
    maps /= np.linalg.norm(maps, axis=0)
    kspace = gaussian(rng, maps.shape, "F") * mask
    matrix = fft(np.eye(120).reshape(120, 1, 12, 10) * maps)[..., mask].reshape(120, -1).T
    expected = np.linalg.lstsq(matrix, kspace[:, mask].ravel())[0].reshape(12, 10)
    options = {"method": "sense", "iterations": 200, "keep_phase": True, "fft": "centered"}
    assert snr(expected, reconstruct(kspace, maps=maps, **options, **COILS)) > 70


@pytest.mark.parametrize("coils", [1, 12])
def test_the_misfit_of_each_slice_is_on_record(coils, run, brain, rng):
    maps = wire_maps(coils, brain.shape) if coils > 1 else np.ones((1, *brain.shape))
    mask = lines(2, 16, len(brain))
    kspace, _ = scan(np.stack([brain, brain / 4]), maps, mask, rng, 0.02)
    np.save("k.npy", kspace)
    np.save("maps.npy", maps)
    flags = "--method hs --keep-phase --axes slice,coil,row,col" + " --maps maps.npy" * (coils > 1)
    assert "misfit" in run(f"recon --kspace k.npy -o x.npy {flags}").stderr
    left = fft(np.load("x.npy")[:, None] * maps) * mask - kspace
    expected = [np.linalg.norm(a) / np.linalg.norm(b) for a, b in zip(left, kspace, strict=True)]
    found = json.loads(Path("x.npy.json").read_text())["result"]["misfit"]
    assert found == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("model", ["real", "complex"])
def test_a_slice_starts_without_most_aliases(model, brain, rng):
    mask = np.broadcast_to(lines(3, 12, len(brain)), brain.shape)
    kspace, truth = scan(brain, loop_maps(8, brain.shape), mask, rng)
    found = pose(Block(Grid(mask), kspace[:, mask].astype("F")), Options(model=model))
    start, filled = (
        snr(truth, abs(found.combined(image)) * found.peak)
        for image in (found.data.estimate(), found.data.zero_filled)
    )
    assert start > filled + 5


def test_a_misfit_blames_no_flag_that_was_not_given():
    images = [sample(name)[:120:2, :120:2] for name in ("brain_t2", "brain_coronal", "shoulder")]
    with pytest.warns(UserWarning, match="does not fit") as caught:
        reconstruct(fft(np.array([*images, *np.swapaxes(images, 1, 2)])), map_sets=1, **COILS)
    assert not any("--" in str(warning.message) for warning in caught)


def test_simulated_loops_shade_the_image(brain):
    kspace, _ = simulate(brain, "full", coils=8, coil_kind="loops")
    assert snr(fft(loop_maps(8, brain.shape) * brain), kspace) > 100

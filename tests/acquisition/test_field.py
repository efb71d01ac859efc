"""Off-resonance, against the plain sum and mri-nufft, and from the map to the image."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
from support import exact_dft, fft, gaussian, radial_spokes, rss, sample, snr

import hcorosa_cli as hc
from hcorosa_cli.acquisition.field import OffResonant
from hcorosa_cli.acquisition.grid import Grid
from hcorosa_cli.acquisition.trajectory import Trajectory
from hcorosa_cli.corrections.field import filled, from_blips, from_echoes, unwrapped
from hcorosa_cli.simulation.coils import wire_maps

HEAD = np.pad(sample("brain_t2")[::4, ::4], 8)
ROWS, COLS = np.mgrid[-1:1:48j, -1:1:48j]
FIELD = 90 * np.exp(-((ROWS + 0.2) ** 2 + COLS**2) / 0.3) - 30 + 20 * COLS
SPACING, COILS = 6e-4, {"axes": "coil,row,col"}


def epi(images, spacing=SPACING, field=FIELD):
    """K-space of which each row is read at its own time."""
    rows = (fft(images * np.exp(-2j * np.pi * field * spacing * (n - 24))) for n in range(48))
    return np.stack([kspace[..., n, :] for n, kspace in enumerate(rows)], -2)


@pytest.mark.parametrize("shape", [(12, 9), (5, 8, 6)])
@pytest.mark.parametrize("on_grid", [False, True])
def test_the_model_is_the_plain_sum_and_has_its_adjoint(shape, on_grid, rng):
    points = rng.uniform(-0.5, 0.5, (len(shape), 70))
    base = Grid(rng.random(shape) < 0.6) if on_grid else Trajectory(points, shape, 1e-5)
    field, times = rng.uniform(-100, 250, shape), rng.uniform(0.01, 0.04, base.count)
    exact = exact_dft(base.points.T, shape) * np.exp(-2j * np.pi * np.outer(times, field))
    encoding = OffResonant(base, field, times)
    x, y = gaussian(rng, (2, *shape), "F"), gaussian(rng, (2, base.count), "F")
    assert snr(x.reshape(2, -1) @ exact.T, encoding.forward(x)) > 40
    assert np.vdot(y, encoding.forward(x)) == pytest.approx(np.vdot(encoding.adjoint(y), x), 1e-3)


def test_the_model_agrees_with_mri_nufft():
    nufft = pytest.importorskip("mrinufft")
    points, times = radial_spokes(10, 96).astype("f"), np.tile(1e-4 * np.arange(96, dtype="f"), 10)
    plain = nufft.get_operator("finufft")(2 * np.pi * points.reshape(-1, 2), HEAD.shape, eps=1e-3)
    theirs = plain.with_off_resonance_correction(times, FIELD.astype("f")).op(HEAD.astype("F"))
    # Its field has the opposite sign, and its transform another scale.
    base = Trajectory(points.reshape(-1, 2).T.astype(float), HEAD.shape)
    (ours,) = OffResonant(base, -FIELD, times).forward(HEAD[None].astype("F"))
    assert snr(ours, theirs * np.linalg.norm(ours) / np.linalg.norm(theirs)) > 30


@pytest.mark.parametrize("spacing", [SPACING, -SPACING])
def test_an_undersampled_epi_is_put_straight(spacing):
    mask = (np.arange(48) % 2 == 0) | (abs(np.arange(48) - 24) < 7)
    kspace = epi(wire_maps(4, HEAD.shape) * HEAD, spacing) * mask[:, None]
    given = {"field_map": FIELD[::2, ::2], "echo_spacing": spacing}
    assert snr(HEAD, hc.reconstruct(kspace, **COILS, **given)) > 20
    assert snr(HEAD, hc.reconstruct(kspace, method="grappa", **COILS)) < 10


def test_simulate_and_recon_agree_for_a_series_of_slices(run):
    np.save("a.npy", np.stack([[HEAD, HEAD.T]] * 2))
    np.save("f.npy", [FIELD, -FIELD])
    timing = f"--field-map f.npy --echo-spacing {SPACING}"
    run(f"simulate a.npy --axes time,slice,row,col --pattern full --coils 2 {timing}")
    assert snr(epi(wire_maps(2, HEAD.shape) * HEAD), np.load("a_kspace.npy")[0, 0]) > 40
    run(f"recon a_kspace.npy {timing} --save field --iterations 5 -o x.npy")
    assert snr(np.load("a.npy"), np.load("x.npy")) > 20
    assert snr([FIELD, -FIELD], np.load("x_field.npy")[1]) > 100


def test_a_spiral_is_sharpened():
    given = {"field_map": 3 * FIELD, "dwell": 2e-5}
    kspace, points = hc.simulate(HEAD, "spiral", 0.9, off_grid=True, **given)
    blurred, sharp = (hc.reconstruct(kspace, trajectory=points, shape=48, **g) for g in ({}, given))
    assert snr(HEAD, sharp) > snr(HEAD, blurred) + 5


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"field_map": FIELD}, "echo_spacing"),
        ({"field_map": np.stack([FIELD] * 3), "echo_spacing": SPACING}, "its shape is"),
        ({"field_map": np.nan * FIELD, "echo_spacing": SPACING}, "no finite value"),
        ({"field_map": 2 * np.pi * FIELD, "echo_spacing": SPACING}, "rad/s"),
        ({"field_map": FIELD, "echo_spacing": 0.6}, "seconds"),
        ({"field_map": FIELD, "sample_times": np.arange(48.0)}, "seconds"),
        ({"field_map": FIELD, "sample_times": np.zeros(5)}, "sample_times: its shape"),
    ],
)
def test_bad_input_is_named(given, cause):
    with pytest.raises(ValueError, match=cause):
        hc.reconstruct(epi(HEAD), **given)


def test_a_map_may_be_masked_and_state_its_unit():
    masked = np.where(np.hypot(ROWS, COLS) < 0.8, 2 * np.pi * FIELD, np.nan)
    nibabel.save(nibabel.Nifti1Image(masked, np.eye(4)), "f.nii")
    Path("f.json").write_text(json.dumps({"Units": "rad/s"}))
    assert snr(HEAD, hc.reconstruct(epi(HEAD), field_map="f.nii", echo_spacing=SPACING)) > 22


def test_unwrapping_undoes_any_smooth_phase(rng):
    phase = 9 * ROWS + 14 * COLS**2 + np.arange(3)[:, None, None]
    found = unwrapped(rng.uniform(0.5, 1, phase.shape) * np.exp(1j * phase))
    assert np.ptp(found - phase) < 1e-6


@pytest.mark.parametrize("times", [(0.004, 0.016), (0.004, 0.009, 0.019)])
def test_echoes_give_a_field_that_wraps(times):
    echoes = HEAD * np.exp(1j - 2j * np.pi * np.multiply.outer(times, FIELD))
    found = filled(from_echoes(echoes[:, None], np.array(times)))[0]
    assert abs(found - FIELD)[HEAD > 0.2].mean() < 1


def test_opposite_blips_give_the_field():
    up, down = (epi(wire_maps(2, HEAD.shape) * HEAD, sign * SPACING) for sign in (1, -1))
    images = (
        rss(np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(k, (1, 2))), (1, 2))) for k in (up, down)
    )
    found = from_blips(*(image[None] for image in images), (48 * SPACING, -48 * SPACING))[0]
    assert abs(found - FIELD)[HEAD > 0.2].mean() < 3
    assert snr(HEAD, hc.reconstruct(up, field_map=down, echo_spacing=SPACING, **COILS)) > 17

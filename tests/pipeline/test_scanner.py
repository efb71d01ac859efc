"""Phase, coils and trajectories, from samples to image."""

from pathlib import Path

import numpy as np
import pytest
from support import (
    bart,
    exact_dft,
    fft,
    gaussian,
    ifft,
    needs,
    radial_spokes,
    read_cfl,
    rss,
    sample,
    snr,
    with_phase,
)

from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.fourier import radius
from hcorosa_cli.methods import METHODS
from hcorosa_cli.pipeline import workload
from hcorosa_cli.simulation.coils import wire_maps

COILS = {"axes": "coil,row,col"}


@pytest.fixture(scope="module")
def head():
    return sample("head_sagittal")[16::3, ::3][:, :75]


@pytest.mark.parametrize(
    "method", [name for name in METHODS if name not in ("zero-filled", "grappa", "sense", "pnp")]
)
@pytest.mark.parametrize("coils", [1, 4])
def test_every_method_recovers_a_complex_image(method, coils, head):
    truth = with_phase(head)
    kspace, mask = simulate(truth, "radial", 0.35, sigma=0.01, coils=coils)
    options = COILS if coils > 1 else {}
    filled = reconstruct(kspace, mask, method="zero-filled", **options)
    result = reconstruct(kspace, mask, method=method, **options)
    assert result.dtype == np.float32
    # Tikhonov is linear, so with one coil it has nothing to fill the gaps from.
    assert snr(head, result) > snr(head, filled) + (-0.5 if method == "tikhonov" else 2)


@pytest.mark.parametrize("coils", [1, 8])
def test_dense_sampling_is_fitted_closely(coils, head):
    kspace, _ = simulate(with_phase(head), "full", sigma=0.002, coils=coils)
    assert snr(head, reconstruct(kspace, **(COILS if coils > 1 else {}))) > 37


def test_the_phase_is_kept_and_a_global_one_changes_nothing(head, monkeypatch):
    kspace, mask = simulate(with_phase(head), "radial", 0.4, sigma=0.01)
    result = reconstruct(kspace, mask, keep_phase=True)
    assert snr(with_phase(head), result) > 15
    monkeypatch.setattr(workload, "COMPILE_FROM", 0)
    assert snr(result * 1j * 1e-9, reconstruct(kspace * 1j * 1e-9, mask, keep_phase=True)) > 50


def test_the_model_is_chosen_and_reported(run, head):
    half = np.arange(len(head))[:, None] >= len(head) // 2 + np.zeros(head.shape)
    half[len(head) // 2, : head.shape[1] // 2] = False
    for kspace, model in [
        (fft(head), "real"),
        (fft(with_phase(head)), "complex"),
        (fft(head) * half, "complex"),
    ]:
        np.save("k.npy", kspace)
        assert f"{model} model" in run("recon --kspace k.npy").stderr
    np.save("k.npy", fft(with_phase(head)))
    assert "has phase" in run("recon --kspace k.npy --model real").stderr
    assert "--range is for real" in run("recon --kspace k.npy --range 0 1", status=1).stderr


def test_zero_filling_is_the_root_sum_of_squares(head):
    kspace, _ = simulate(np.stack([head, head[::-1]]), "lines", 0.4, coils=3)
    found = reconstruct(
        kspace.transpose(2, 3, 1, 0), method="zero-filled", axes="row,col,coil,slice"
    )
    assert snr(rss(ifft(kspace)), found) > 110


@pytest.mark.parametrize("pattern", ["spiral", "radial", "tsp", "random", "lines"])
def test_simulated_coils_meet_the_density_with_a_centre(pattern, head):
    _, mask = simulate(head, pattern, 0.25, coils=2)
    assert mask.mean() == pytest.approx(0.25, abs=0.007)
    assert mask[34:46, 31:43].all()


@pytest.mark.parametrize("model", ["auto", "real"])
def test_given_maps_set_the_scale_and_need_no_calibration(model, head):
    maps = wire_maps(12, head.shape) * np.linspace(2, 5, head.shape[1])
    mask = np.arange(len(head))[:, None] % 2 == 0
    kspace = fft(maps * np.stack([head, 2 * head])[:, None]) * mask
    with pytest.raises(ValueError, match="calibration region"):
        reconstruct(kspace, axes="slice,coil,row,col")
    found = reconstruct(kspace, maps=maps, axes="slice,coil,row,col", model=model)
    assert snr([head, 2 * head], found) > 28
    with pytest.raises(ValueError, match=r"maps: its shape is \(11, 80, 75\)"):
        reconstruct(kspace, maps=maps[1:], axes="slice,coil,row,col")


@pytest.fixture(scope="module")
def folded(brain):
    """K-space of two thirds of the field of view, the true image, and its two sets of maps."""
    maps = wire_maps(8, (72, 61))
    sets = np.stack([maps[:, 12:60], np.pad(maps[:, 60:], ((0, 0), (0, 36), (0, 0)))])
    sets[1, :, -12:] = maps[:, :12]
    parts = np.stack([brain[12:60], np.concatenate([brain[60:72], np.zeros((24, 61)), brain[:12]])])
    images, offset = (sets * parts[:, None]).sum(0), np.arange(48)[:, None] - 24
    return fft(images) * ((offset % 2 == 0) | (abs(offset) < 10)), rss(images), sets, rss(parts)


def test_a_folded_field_of_view_gets_two_sets(folded):
    kspace, truth, *_ = folded
    with pytest.warns(UserWarning, match="fold over.*map_sets=2"):
        one = reconstruct(kspace, map_sets=1, **COILS)
    two = reconstruct(kspace, **COILS)
    assert np.array_equal(two, reconstruct(kspace, map_sets=2, **COILS))
    assert snr(truth, two) > max(snr(truth, one) + 5, 25)


@pytest.mark.parametrize("method", ["tgv2", "nonlocal"])
def test_two_given_sets(method, folded):
    kspace, _, sets, truth = folded
    assert snr(truth, reconstruct(kspace, maps=sets, method=method, **COILS)) > 22


def test_two_sets_in_a_series(folded):
    kspace, truth, *_ = folded
    series = np.stack([kspace, 1.1 * kspace, kspace])
    assert snr(truth, reconstruct(series, axes="time,coil,row,col", joint="time")[0]) > 22


@pytest.mark.parametrize(
    ("coils", "step", "centre", "least"), [(2, 2, 22, 43), (4, 3, 10, 35), (8, 4, 10, 29)]
)
def test_an_object_that_fills_the_view_does_not_fold(coils, step, centre, least):
    image = sample("brain_coronal")[40:140, 40:140]
    offset = np.indices(image.shape)[0] - 50
    mask = (offset % step == 0) | (abs(offset + 0.5) < centre / 2)
    kspace, _ = simulate(with_phase(image), mask=mask, sigma=0.002, coils=coils)
    found = reconstruct(kspace, **COILS)
    assert np.array_equal(found, reconstruct(kspace, map_sets=1, **COILS))
    assert snr(image, found) > least


def test_a_regular_pattern_leaves_no_copy_in_air(brain):
    image = np.pad(brain, ((45, 44), (0, 0)))
    offset = np.indices(image.shape)[0] - len(image) // 2
    mask = (offset % 3 == 0) | (abs(offset) < 9)
    kspace, _ = simulate(with_phase(image), mask=mask, sigma=0.01, coils=8)
    errors = (reconstruct(kspace, **COILS) - image) ** 2
    assert errors[:45].sum() + errors[-44:].sum() < 0.05 * errors.sum()
    assert errors.sum() < 0.0012 * np.sum(image**2)


def test_a_slice_of_air_does_not_fold(rng):
    reconstruct(gaussian(rng, (4, 48, 48), "F"), map_sets=1, fft="centered", **COILS)


@pytest.mark.parametrize("pattern", ["six lines", "points"])
def test_little_or_no_centre(pattern, head, rng):
    offset = np.indices(head.shape)[0] - 40
    mask = (
        rng.random(head.shape) < 0.95 * np.exp(-radius(head.shape))
        if pattern == "points"
        else (offset % 3 == 0) | (abs(offset + 0.5) < 3)
    )
    mask[40, 37] = True
    kspace, _ = simulate(with_phase(head), mask=mask, sigma=0.003, coils=8)
    assert snr(head, reconstruct(kspace, **COILS)) > 20


def test_a_sparse_centre_draws_a_warning(head, rng):
    kspace, _ = simulate(head, mask=rng.random(head.shape) < 0.3, sigma=0.01, coils=4)
    with pytest.warns(UserWarning, match="centre of k-space is sparse"):
        reconstruct(kspace, iterations=1, **COILS)


def test_a_thin_slab(head):
    slab = with_phase(np.stack([np.roll(head, n, 0)[28:52] for n in range(6)], -1))
    kspace, _ = simulate(slab, "lines", 0.5, coils=4, axes="depth,row,col")
    assert snr(abs(slab), reconstruct(kspace, axes="depth,coil,row,col")) > 20


@needs("bart")
@pytest.mark.parametrize("method", ["hcorosa", "oriented"])
def test_partial_fourier_beats_zero_filling_and_barts_homodyne(method, head):
    kspace, _ = simulate(with_phase(head), mask=np.indices(head.shape)[0] < 50, sigma=0.005)
    Path("k.hdr").write_text("# Dimensions\n80 75\n")
    kspace.T.tofile("k.cfl")
    bart("homodyne 0 0.625 k theirs")
    theirs = abs(read_cfl("theirs"))
    rivals = (
        snr(head, abs(ifft(kspace))),
        snr(head, theirs * np.vdot(theirs, head) / np.vdot(theirs, theirs)),
    )
    assert snr(head, reconstruct(kspace, method=method)) > max(rivals[0] + 6, rivals[1] + 1)


@pytest.mark.parametrize(("coils", "sigma"), [(2, 0), (4, 0.003), (8, 0.04), (20, 0.1)])
def test_the_automatic_lambda_is_near_the_best(coils, sigma):
    image = sample("brain_coronal")[::2, ::2]
    kspace, _ = simulate(with_phase(image), "lines", 0.35, sigma=sigma, coils=coils)
    best = reconstruct(kspace, lam="best", reference=image, **COILS)
    assert snr(image, best) - snr(image, reconstruct(kspace, **COILS)) < 0.4 + 0.2 * (sigma < 0.01)


@pytest.fixture(scope="module")
def radial(head):
    image, points = head[::2, ::2], radial_spokes(30, 80)
    matrix = exact_dft(points.reshape(-1, 2), image.shape)
    coils = wire_maps(4, image.shape) * with_phase(image)
    single, many = with_phase(image).ravel() @ matrix.T, coils.reshape(4, -1) @ matrix.T
    return image, points, single.reshape(30, 80), many.reshape(4, 30, 80)


def test_a_trajectory_with_one_coil_or_many(radial):
    image, points, single, many = radial
    options = {"trajectory": points, "shape": image.shape}
    filled = snr(image, reconstruct(single, method="zero-filled", **options))
    one, four = (reconstruct(samples, **options) for samples in (single, many))
    assert snr(image, four) > snr(image, one) > filled + 1 > 11
    matlab = {"trajectory": (points @ [1, 1j]).T, "shape": image.shape}
    assert snr(four, reconstruct(many.T, **matlab)) > 45
    flat = {"trajectory": points.reshape(-1, 2), "shape": image.shape, "axes": "slice,sample"}
    assert snr([one, one], reconstruct(np.stack([single.ravel()] * 2), **flat)) > 100


@pytest.mark.parametrize(
    ("scale", "word"), [(2 * np.pi, "radians"), (np.array([40, 38]), "pixels"), (2, "-1 to 1")]
)
def test_a_unit_beyond_doubt_is_converted_and_named(scale, word, radial):
    image, points, single, _ = radial
    options = {"shape": image.shape, "method": "zero-filled"}
    with pytest.warns(UserWarning, match=f"taken to be in .*{word}"):
        found = reconstruct(single, trajectory=points * scale, **options)
    assert snr(reconstruct(single, trajectory=points, **options), found) > 60
    with pytest.raises(ValueError, match=r"trajectory: .*divide it by 13"):
        reconstruct(single, trajectory=points * 13, **options)
    with pytest.raises(ValueError, match="subtract its centre"):
        reconstruct(single, trajectory=(points + 0.5) * 40, **options)


@pytest.mark.parametrize("coils", [1, 4])
def test_an_echo_off_centre_only_adds_a_linear_phase(coils, head):
    kspace, _ = simulate(with_phase(head), "random", 0.3, sigma=0.01, coils=coils)
    options = {"keep_phase": True} | (COILS if coils > 1 else {})
    moved = reconstruct(np.roll(kspace, (14, -9), (-2, -1)), **options)
    assert snr(ifft(np.roll(fft(reconstruct(kspace, **options)), (14, -9), (0, 1))), moved) > 25


def test_a_negated_image_keeps_its_sign(head):
    kspace, _ = simulate(-head, "radial", 0.4)
    with pytest.warns(UserWarning, match="negative values"):
        assert snr(-head, reconstruct(kspace)) > 17


def test_weak_or_absent_maps_do_not_amplify_noise(head, rng):
    rows, cols = np.ogrid[-1:1:80j, -1:1:75j]
    maps = wire_maps(4, head.shape) * np.exp(-4 * (rows**2 + cols**2))
    kspace = fft(maps * head) + 0.003 * gaussian(rng, maps.shape, "F")
    both = np.stack([maps, 0 * maps])
    seen, unseen = reconstruct(np.stack([kspace] * 2), maps=both, axes="slice,coil,row,col")
    assert snr(head, seen) > 15
    assert not unseen.any()


def test_one_noisy_coil_is_turned_down(head, rng):
    kspace, mask = simulate(head, "lines", 0.5, sigma=0.01, coils=8)
    clean = snr(head, reconstruct(kspace, **COILS))
    kspace[0] += 0.1 * gaussian(rng, head.shape, "F") * mask
    assert snr(head, reconstruct(kspace, **COILS)) > clean - 1


def test_wrong_maps_are_named_at_any_ordinary_lambda(head):
    kspace, _ = simulate(head, "lines", 0.5, coils=4)
    with pytest.warns(UserWarning, match="does not fit"):
        reconstruct(kspace, maps=wire_maps(4, head.shape)[::-1].conj(), lam=0.002, **COILS)


def test_the_slice_with_a_regular_pattern_is_named(head):
    kspace, _ = simulate(np.stack([head, head / 2]), "full", coils=2)
    kspace[1, :, 1::2] = 0
    with pytest.raises(ValueError, match="in slice 1 is regular"):
        reconstruct(kspace, axes="slice,coil,row,col")

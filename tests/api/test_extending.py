"""An operator, a callback or a denoiser of the user's own, saved weights, and a finer grid."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
from scipy.ndimage import center_of_mass
from scipy.sparse.linalg import LinearOperator
from support import fft, gaussian, ifft, sample, snr, with_phase

from hcorosa_cli import reconstruct, simulate, solve


@pytest.fixture(scope="module")
def scan(brain):
    image = brain[::2, ::2]
    return image, *simulate(with_phase(image), "random", 0.45, sigma=0.005)


def masked_fft(mask, gain=1.0, spoil=lambda x: x):
    axes = range(mask.ndim)

    def adjoint(samples):
        kspace = np.zeros(mask.shape, complex)
        kspace[mask] = samples
        spectrum = np.fft.ifftshift(kspace)
        return spoil(
            gain * np.fft.fftshift(np.fft.ifftn(spectrum, axes=axes, norm="ortho")).ravel()
        )

    def forward(image):
        origin_first = np.fft.ifftshift(image.reshape(mask.shape))
        return gain * np.fft.fftshift(np.fft.fftn(origin_first, norm="ortho"))[mask]

    return LinearOperator((mask.sum(), mask.size), forward, adjoint, dtype=complex)


@pytest.mark.parametrize("method", ["hcorosa", "oriented", "tgv2", "wavelet", "sense"])
def test_a_masked_fft_as_an_operator_is_as_good_as_the_built_in_one(scan, method):
    image, kspace, mask = scan
    given = {"operator": masked_fft(mask, 1e4), "shape": image.shape, "method": method}
    found = reconstruct(1e4 * kspace[mask], **given)
    assert snr(image, found) > snr(image, reconstruct(kspace, mask, method=method)) - 1


def test_a_matrix_is_an_operator_and_a_solution_has_its_error(rng, brain):
    image = brain[::5, ::5]
    matrix = gaussian(rng, (3 * image.size, image.size), "D")
    result = solve(matrix @ image.ravel(), operator=matrix, shape=image.shape, sigma=0.001)
    assert snr(image, result.image) > 30
    assert result.error().shape == image.shape
    result.save("x.npy", "residual")
    assert json.loads(Path("x.npy.json").read_text())["result"]["misfit"][0] < 0.05


def test_an_operator_on_a_volume(scan):
    volume, mask = np.stack([scan[0]] * 4), np.broadcast_to(scan[2], (4, *scan[0].shape))
    operator = masked_fft(mask)
    found = reconstruct(operator @ volume.ravel(), operator=operator, shape=volume.shape)
    assert snr(volume, found) > snr(scan[0], abs(ifft(scan[1]))) + 2


@pytest.mark.parametrize("spoil", [np.conj, lambda x: 1.1 * x, lambda x: np.roll(x, 1), np.real])
def test_a_wrong_adjoint_is_refused(scan, spoil):
    _, kspace, mask = scan
    with pytest.raises(ValueError, match="wrong adjoint"):
        reconstruct(kspace[mask], operator=masked_fft(mask, spoil=spoil), shape=mask.shape)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shape": 8}, "has 64 pixels"),
        ({"shape": None}, "needs `shape`"),
        ({"operator": np.sum}, "must be a matrix"),
        ({"mask": np.ones((4, 4))}, "doesn't go with `mask`"),
        ({"map_sets": 2}, "doesn't go with `map_sets`"),
        ({"method": "grappa"}, "does not run with `operator`"),
    ],
)
def test_an_operator_that_does_not_fit_is_refused(scan, change, message):
    _, kspace, mask = scan
    with pytest.raises(ValueError, match=message):
        reconstruct(kspace[mask], **{"operator": masked_fft(mask), "shape": mask.shape} | change)


def test_a_callback_sees_each_slice_improve_and_changes_nothing(scan):
    stack, seen = np.stack([scan[1], 2 * scan[1]]), []

    def spoil(image):
        seen.append(image.copy())
        image[...] = 0

    found = reconstruct(stack, callback=spoil, jobs=2)
    assert np.array_equal(found, reconstruct(stack))
    assert np.array_equal(seen[-1], found)
    assert not seen[0][1].any()
    assert snr(scan[0], found[0]) > snr(scan[0], seen[0][0]) + 2


def test_a_function_as_the_denoiser(brain):
    kspace = fft(brain)
    assert snr(brain, reconstruct(kspace, method="pnp", denoiser=lambda image: image)) > 60
    with pytest.raises(ValueError, match=r"denoiser: .* must return a real image of that shape"):
        reconstruct(kspace, method="pnp", denoiser=lambda image: image[1:])


@pytest.mark.parametrize(
    ("given", "method", "terms"),
    [
        ({}, "hcorosa", 3),
        ({"coils": 4}, "oriented", 5),
        ({"frames": 4, "vary": True}, "hcorosa", 3),
        ({"frames": 4, "vary": True}, "oriented", 9),
    ],
)
def test_saved_weights(scan, given, method, terms):
    kspace = simulate(scan[0], "lines", 0.7, sigma=0.01, **given)[0]
    axes = {"coils": "coil,row,col", "frames": "time,row,col"}.get(next(iter(given), None))
    result = solve(kspace, axes=axes, method=method)
    result.save("x.npy", "weights")
    weights = np.load("x_weights.npy")
    assert weights.shape == (terms, *result.image.shape)
    assert 0 <= weights.min() < weights.max() <= 1
    assert method != "hcorosa" or np.allclose(weights.sum(0), 1, atol=1e-4)


def test_a_finer_grid_keeps_the_units_and_the_field_of_view(run):
    rows, cols = np.ogrid[-20:20, -15:16]
    blob = 5 * np.exp(-((rows - 4) ** 2 + (cols + 6) ** 2) / 18).astype("f")
    nibabel.save(nibabel.Nifti1Image(blob[..., None], np.diag([2, 3, 4, 1.0])), "x.nii")
    run("simulate x.nii --pattern full")
    run("recon x_kspace.npy --shape 100x62 -o fine.nii")
    coarse, fine = map(nibabel.load, ("x.nii", "fine.nii"))
    assert fine.get_fdata().max() == pytest.approx(5, rel=0.02)
    assert fine.header.get_zooms()[:2] == pytest.approx((0.8, 1.5))
    centres = [
        one.affine @ [*center_of_mass(one.get_fdata().squeeze() ** 2), 0, 1]
        for one in (coarse, fine)
    ]
    assert centres[1] == pytest.approx(centres[0], abs=0.05)
    assert "can't be less" in run("recon x_kspace.npy --shape 20", status=1).output


def test_an_images_noise_is_removed(rng):
    brain = sample("brain_axial")[20:120, 20:120]
    noisy = brain + 0.05 * gaussian(rng, brain.shape)
    assert snr(brain, reconstruct(noisy, content="image")) > snr(brain, noisy) + 3


def test_an_operator_encodes_one_coil_under_maps_or_holds_surface_coils_itself(scan):
    from hcorosa_cli.simulation.coils import loop_maps

    image, _, mask = scan
    maps, one = loop_maps(4, image.shape), masked_fft(mask)
    noise = 0.01 * np.random.default_rng(0).normal(size=(*maps.shape, 2)) @ [1, 1j]
    kspace = (fft(maps * image) + noise) * mask
    least = snr(image, reconstruct(kspace, maps=maps, axes="coil,row,col")) - 3
    assert (
        snr(image, reconstruct(kspace[:, mask], operator=one, maps=maps, shape=image.shape)) > least
    )
    flat = maps.reshape(4, -1)
    whole = LinearOperator(
        (4 * mask.sum(), image.size),
        lambda x: np.concatenate([one @ coil for coil in flat * x]),
        lambda y: (flat.conj() * [one.H @ coil for coil in y.reshape(4, -1)]).sum(0),
        dtype=complex,
    )
    assert snr(image, reconstruct(kspace[:, mask], operator=whole, shape=image.shape)) > least


def test_an_operator_may_act_on_real_images_only(brain):
    one = masked_fft(np.ones(brain.shape, bool))
    real = LinearOperator(
        one.shape, lambda x: one @ x.real, lambda y: (one.H @ y).real, dtype=complex
    )
    assert snr(brain, reconstruct(real @ brain.ravel(), operator=real, shape=brain.shape)) > 35


def test_plug_and_play_takes_coils_and_phase(brain):
    from skimage.restoration import denoise_tv_chambolle

    kspace, _ = simulate(with_phase(brain), "lines", 0.4, coils=4, sigma=0.01)
    given = {"method": "pnp", "denoiser": lambda x: denoise_tv_chambolle(x, weight=0.02)}
    found, plain = (
        reconstruct(kspace, axes="coil,row,col", **g) for g in (given, {"method": "zero-filled"})
    )
    assert snr(brain, found) > snr(brain, plain) + 4

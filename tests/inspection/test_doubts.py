"""Each wrong guess draws a warning, whose remedy gives the right image."""

import re
from pathlib import Path

import numpy as np
import pytest
from support import SAMPLES, exact_dft, fft, ifft, radial_spokes, rss, sample, snr, with_phase

from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.simulation.coils import wire_maps

FILLED = {"method": "zero-filled"}


@pytest.fixture(scope="module")
def volume():
    import nibabel

    slab = np.moveaxis(nibabel.load(SAMPLES / "brain_volume.nii.gz").get_fdata(), 2, 0)[:, ::4, ::4]
    return np.pad(np.repeat(slab, 3, 0), [(3, 3), (0, 0), (0, 0)])


def follow(run, name):
    """The zero-filled image under the flags that the first warning names."""
    line = f"recon --kspace {name} --method zero-filled -o out.npy"
    flags = re.search(r"--(axes|fft) [a-z,-]+", run(line).stderr)
    assert flags
    assert "Warning" not in run(f"{line} {flags[0]}").stderr
    return np.load("out.npy")


def save_cfl(array):
    Path("k.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
    array.astype("F").T.tofile("k.cfl")


@pytest.mark.parametrize("coils", [2, 8])
def test_coils_taken_for_slices(coils, run, brain):
    np.save("k.npy", fft(wire_maps(coils, brain.shape) * brain))
    assert snr(brain, follow(run, "k.npy")) > 100


def test_3d_k_space_taken_for_slices(run, volume):
    np.save("k.npy", simulate(volume, "full", axes="depth,row,col")[0])
    assert snr(volume, follow(run, "k.npy")) > 100


@pytest.mark.parametrize("place", [1, 2])
def test_slices_on_another_axis(place, run, volume):
    np.save("k.npy", np.moveaxis(fft(volume), 0, place))
    assert snr(volume, follow(run, "k.npy")) > 100


def test_an_image_with_slices_last(volume):
    with pytest.warns(UserWarning, match='axes="row,col,slice"'):
        simulate(np.moveaxis(volume, 0, 2), "full")


@pytest.mark.parametrize("pattern", ["lines", "radial", "full"])
def test_true_slices_draw_no_warning(pattern, volume):
    for stack in (volume, volume[[5, 20]], with_phase(volume[3:8])):
        reconstruct(*simulate(stack, pattern, 0.3, sigma=0.01), **FILLED)


@pytest.mark.parametrize("order", [(1, 2, 0), (0, 1, 2)])
def test_a_cfl_in_another_order(order, run, volume):
    save_cfl(fft(volume[3:11]).transpose(order))
    assert snr(volume[3:11], follow(run, "k.cfl")) > 100


def test_a_cfl_in_barts_order_is_not_overruled(run, brain):
    save_cfl(np.moveaxis(fft(wire_maps(4, brain.shape) * brain), 0, 2)[None])
    run("recon --kspace k.cfl --axes coil,row,col --method zero-filled -o out.npy")
    assert snr(brain, np.load("out.npy")) > 100


def test_a_dropped_sidecar(run, brain):
    np.save("a.npy", [brain, brain[::-1]])
    run("simulate a.npy --axes time,row,col --pattern full --kspace k.npy")
    np.save("k.npy", 2 * np.load("k.npy"))
    assert snr([2 * brain, 2 * brain[::-1]], follow(run, "k.npy")) > 100
    Path("k.npy.json").write_text("")
    assert "damaged" in run("recon --kspace k.npy --method zero-filled").stderr


@pytest.mark.parametrize("axes", [(0,), (1,), (0, 1)])
def test_half_a_view_off(axes, run):
    image = sample("head_sagittal")[::4, ::4]
    np.save("k.npy", fft(np.fft.fftshift(image, axes)))
    assert snr(image, follow(run, "k.npy")) > 100
    corner = np.fft.fft2(np.fft.fftshift(image, axes), norm="ortho")
    with pytest.warns(UserWarning, match="fftshift the k-space") as caught:
        reconstruct(corner, **FILLED)
    convention = str(caught[0].message).split('"')[-2]
    assert snr(image, reconstruct(np.fft.fftshift(corner), fft=convention, **FILLED)) > 100


@pytest.mark.parametrize("turn", [2 * np.pi, 360])
def test_magnitude_and_phase(turn, brain):
    kspace = fft(with_phase(brain))
    with pytest.warns(UserWarning, match="magnitude and phase"):
        found = reconstruct(
            np.stack([abs(kspace), np.angle(kspace) * turn / (2 * np.pi)], -1), **FILLED
        )
    assert snr(brain, found) > 100


def test_parts_on_any_axis_or_among_the_coils(brain):
    kspace = fft(wire_maps(3, brain.shape) * brain)
    for place in range(3):
        parts = np.stack([kspace[0].real, kspace[0].imag], place)
        assert snr(abs(ifft(kspace[0])), reconstruct(parts, **FILLED)) > 100
    for place, axes in [(1, "coil,part,row,col"), (0, "part,coil,row,col")]:
        channels = np.stack([kspace.real, kspace.imag], place).reshape(6, *brain.shape)
        with pytest.raises(ValueError, match='axes="coil,part,row,col"'):
            reconstruct(channels)
        assert snr(brain, reconstruct(channels, axes=axes, **FILLED)) > 100


@pytest.mark.parametrize("coils", [1, 4])
@pytest.mark.parametrize("height", [0.1, 30])
def test_spikes_are_left_out_and_decide_nothing(coils, height, brain):
    kspace, mask = simulate(with_phase(brain), "lines", 0.6, sigma=0.01, coils=coils)
    options, rows = {"axes": "coil,row,col"} if coils > 1 else {}, np.flatnonzero(mask[:, 0])
    clean = snr(brain, reconstruct(kspace, **options))
    kspace[..., rows[[0, 3]], [4, 50]] = height * abs(kspace).max()
    with pytest.warns(UserWarning, match="left out 2 spikes"):
        assert snr(brain, reconstruct(kspace, **options)) > clean - 0.3


def test_a_tag_pattern_has_no_spikes(brain):
    reconstruct(
        fft(with_phase(brain) * (1 + np.cos(np.arange(61) * 2 * np.pi * 15 / 61))), **FILLED
    )


@pytest.mark.parametrize("seed", range(4))
def test_a_point_stays_in_place(seed):
    point = np.zeros((40, 40))
    point[15, 24] = 1
    kspace, _ = simulate(point, ["full", "radial"][seed % 2], 0.3, psnr=40, seed=seed)
    assert reconstruct(kspace, **FILLED).argmax() == point.argmax()


@pytest.mark.parametrize("masked", [True, False])
def test_an_inverted_mask(masked, brain):
    kspace, mask = simulate(brain, "random", 0.3)
    with pytest.raises(ValueError, match="inverted"):
        reconstruct(kspace if masked else fft(brain), ~mask)


def test_trajectories_as_people_store_them(brain):
    image, points = brain[::3, ::3], 1.02 * radial_spokes(30, 50)
    samples = (exact_dft(points.reshape(-1, 2), image.shape) @ image.ravel()).reshape(30, 50)
    options = {"shape": image.shape, **FILLED}
    expected = reconstruct(samples, trajectory=points, **options)
    assert snr(image, expected) > 12
    for stored in (np.pad(points, [(0, 0), (0, 0), (0, 1)]), np.moveaxis(points, -1, 0)):
        assert np.array_equal(reconstruct(samples, trajectory=stored, **options), expected)
    for scale in (9, 1000, 0.001):
        with pytest.raises(ValueError, match="it by") as caught:
            reconstruct(samples, trajectory=points * scale, **options)
        verb, factor = re.search(r"(\w+) it by (\S+)", str(caught.value)).groups()
        mended = points * scale * float(factor) ** (1 if verb == "multiply" else -1)
        assert snr(expected, reconstruct(samples, trajectory=mended, **options)) > 18


@pytest.mark.parametrize("seed", range(25))
def test_one_scan_however_it_is_saved_gives_the_same_image_or_a_message(seed, run, volume):
    import h5py
    import scipy.io

    rng = np.random.default_rng(seed)
    names = [["slice"], ["coil"], ["slice", "coil"], []][rng.integers(4)] + ["row", "col"]
    slices = with_phase(volume[4:25:5, :44, :54] if "slice" in names else volume[12, :44, :54])
    images = slices[..., None, :, :] * wire_maps(4 if "coil" in names else 1, (44, 54))
    convention, scale = rng.choice(["centered", "plain", "shifted"]), 10.0 ** rng.integers(-9, 10)
    kspace = fft(images) if convention == "centered" else np.fft.fft2(images, norm="ortho")
    kspace = (
        scale * (np.fft.fftshift(kspace, (-2, -1)) if convention == "shifted" else kspace).squeeze()
    )
    order = np.argsort(
        np.arange(len(names)) + 9 * rng.integers(2) * (np.arange(len(names)) < len(names) - 2)
    )
    stored, name = kspace.transpose(order), "k." + rng.choice(["npy", "npz", "mat", "h5", "cfl"])

    def save_hdf5(array):
        with h5py.File(name, "w", userblock_size=1024) as file:
            file["kspace"] = array

    savers = {"npy": np.save, "npz": np.savez, "mat": lambda n, a: scipy.io.savemat(n, {"k": a})}
    savers.get(name[2:], lambda _, a: (save_cfl if name == "k.cfl" else save_hdf5)(a))(name, stored)
    line, truth = f"recon --kspace {name} --method zero-filled -o out.npy", scale * rss(images)
    done = run(line, status=None)
    assert "--" in done.stderr or snr(truth, np.load("out.npy")) > 90
    run(line, "--axes", ",".join(names[n] for n in order), "--fft", convention)
    assert snr(truth, np.load("out.npy")) > 90


def test_simulated_spokes_without_their_trajectory(run, brain):
    np.save("a.npy", brain)
    run("simulate a.npy --off-grid --pattern radial --density 30% --coils 4")
    Path("a_trajectory.npy").unlink()
    assert "pass --trajectory" in run("recon a_kspace.npy --method zero-filled").output


def test_maps_of_other_coils_are_told_how_many_it_has(brain):
    kspace, _ = simulate(brain, "lines", 0.5, coils=4)
    with pytest.raises(ValueError, match=r"needs \(4, "):
        reconstruct(kspace, maps=wire_maps(3, brain.shape))

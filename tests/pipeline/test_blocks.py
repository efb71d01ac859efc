"""Series and volumes, from samples to image."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
from support import exact_dft, fft, sample, snr, with_phase

from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.pipeline import blocks, workload
from hcorosa_cli.process import memory
from hcorosa_cli.simulation.coils import wire_maps
from hcorosa_cli.simulation.series import moving

TIME, DEPTH = {"axes": "time,row,col"}, {"axes": "depth,row,col"}


@pytest.fixture(scope="module")
def series():
    return moving(sample("brain_axial")[:216, :180].reshape(54, 4, 45, 4).mean((1, 3)), 10)


def fft3(volume):
    axes = (-3, -2, -1)
    return np.fft.fftshift(
        np.fft.fftn(np.fft.ifftshift(volume, axes), axes=axes, norm="ortho"), axes
    )


@pytest.mark.parametrize("method", ["hcorosa", "oriented", "nonlocal"])
@pytest.mark.parametrize(("coils", "phase"), [(1, False), (1, True), (4, True)])
def test_a_series_gains_from_sharing(method, coils, phase, series):
    images = with_phase(series) if phase else series
    kspace, mask = simulate(images, "lines", 0.2, sigma=0.01, coils=coils, vary=True, **TIME)
    options = {"method": method, "axes": "time,coil,row,col" if coils > 1 else "time,row,col"}
    alone = reconstruct(kspace, mask, joint="none", **options | {"method": "hcorosa"})
    assert snr(series, reconstruct(kspace, mask, **options)) > snr(series, alone) + 4


def test_only_frames_that_are_sampled_differently_are_shared_unasked(series):
    kspace, mask = simulate(series, "lines", 0.3, vary=True)
    alone = reconstruct(kspace, mask)
    assert np.array_equal(alone[3], reconstruct(kspace[3], mask[3]))
    assert np.array_equal(alone, reconstruct(kspace, mask, joint="none", **TIME))
    assert np.array_equal(*(reconstruct(kspace, mask, method="tv1", **axes) for axes in ({}, TIME)))
    same = simulate(series, "lines", 0.3)
    assert np.array_equal(reconstruct(*same), reconstruct(*same, **TIME))


def test_joint_says_when_it_cannot_share(series, brain):
    unrelated = simulate(np.stack([brain, np.roll(brain, 20, 0), brain[::-1]]), "radial", 0.3)
    with pytest.warns(UserWarning, match="too little in common"):
        assert np.array_equal(reconstruct(*unrelated, joint="slice"), reconstruct(*unrelated))
    with pytest.warns(UserWarning, match="tv1 solves each image alone"):
        reconstruct(*unrelated, joint="slice", method="tv1", iterations=2)
    with pytest.raises(ValueError, match="needs a time axis"):
        reconstruct(*unrelated, joint="time")


def test_echoes_of_different_phase(series):
    times, rows = np.arange(6)[:, None, None], np.linspace(-1, 1, 54)[:, None]
    echoes = series[0] * np.exp(times * (-0.15 + 1j + 0.4j * rows))
    kspace, _ = simulate(echoes, "lines", 0.3, sigma=0.005, vary=True, **TIME)
    alone, joint = (reconstruct(kspace, joint=j, keep_phase=True, **TIME) for j in ("none", "time"))
    assert snr(echoes, joint) > snr(echoes, alone) + 2


def test_a_series_with_slices_and_a_mask_for_each_frame(series):
    both, (_, mask) = (
        np.stack([series, series[:, ::-1]], 1),
        simulate(series, "lines", 0.3, vary=True),
    )
    found = reconstruct(fft(both), mask, axes="time,slice,row,col")
    assert snr(reconstruct(fft(series), mask, **TIME), found[:, 0]) > 80


@pytest.mark.parametrize("length", [1, 5, 16, 17, 27, 100])
def test_shares_add_up_to_one(length):
    total = np.zeros(length)
    for run, shares in blocks.overlapping(length, 16):
        assert len(run) <= 16
        total[run] += shares
    np.testing.assert_allclose(total, 1, atol=1e-6)


def test_blocks_leave_no_seam_and_jobs_change_no_bit(series, monkeypatch):
    long = moving(series[0], 30)
    kspace, _ = simulate(with_phase(long), "lines", 0.25, sigma=0.01, vary=True, **TIME)
    whole = reconstruct(kspace, **TIME)
    assert np.array_equal(whole, reconstruct(kspace, jobs=2, **TIME))
    monkeypatch.setitem(blocks.LONGEST, "time", 18)
    cut = reconstruct(kspace, **TIME)
    assert np.array_equal(cut, reconstruct(kspace, jobs=2, **TIME))
    loss = np.array([snr(a, b) - snr(a, c) for a, b, c in zip(long, whole, cut, strict=True)])
    assert 0 < loss[12:18].max() < loss.max()
    # A seam would be a jump in the error from one frame to the next.
    jumps, uncut = (np.linalg.norm(np.diff(x - long, axis=0), axis=(1, 2)) for x in (cut, whole))
    assert (jumps < 1.1 * uncut)[11:18].all()


@pytest.mark.parametrize("coils", [1, 4])
def test_a_volume_whichever_axis_is_the_readout(coils, series):
    axes = "depth,coil,row,col" if coils > 1 else "depth,row,col"
    images, maps = with_phase(series), np.stack([wire_maps(coils, (54, 45))] * 10)
    kspace, mask = simulate(images, "random", 0.3, sigma=0.01, coils=coils, **DEPTH)
    found = reconstruct(kspace, mask, axes=axes, method="oriented")
    assert snr(series, found) > snr(series, reconstruct(kspace, axes=axes, joint="none")) + 1
    for given in (mask, None):
        # The readout is now the columns, and the mask covers depth and rows.
        turned = reconstruct(
            np.moveaxis(kspace.swapaxes(1, -2), 0, -1), given, axes=axes, method="oriented"
        )
        assert snr(np.moveaxis(found, 0, -1), turned) > 60
    if coils > 1:
        turn = np.moveaxis(kspace.swapaxes(1, 2), 0, -1), np.moveaxis(maps.swapaxes(1, 2), 0, -1)
        assert snr(np.moveaxis(series, 0, -1), reconstruct(turn[0], maps=turn[1], axes=axes)) > 20


@pytest.mark.parametrize(("method", "coils"), [("hs", 1), ("oriented", 1), ("hcorosa", 4)])
def test_a_mask_over_all_three_axes(method, coils, series):
    options = {"axes": "depth,coil,row,col" if coils > 1 else "depth,row,col"}
    kspace, mask = simulate(with_phase(series), "random", 0.3, coils=coils, vary=True, **DEPTH)
    filled = reconstruct(kspace, mask, method="zero-filled", **options)
    assert (
        snr(series, reconstruct(kspace, mask, method=method, **options)) > snr(series, filled) + 1.5
    )


def test_a_volumes_conventions(series):
    options = {"method": "zero-filled", **DEPTH}
    assert snr(series[:9], reconstruct(fft3(series[:9]), **options)) > 100
    plain = np.fft.fftn(series[:9])
    assert snr(series[:9], reconstruct(plain, fft_norm="backward", **options)) > 100
    shifted = np.fft.fftshift(plain)
    assert (
        snr(series[:9], reconstruct(shifted, fft="shifted", fft_norm="backward", **options)) > 100
    )


@pytest.fixture(scope="module")
def golden(series):
    images = series[:6, 3:51:2, ::2]
    angles, along = np.arange(6 * 8) * np.pi * 0.618034, np.arange(-24, 24) / 48
    points = np.stack([np.outer(f(angles), along) for f in (np.cos, np.sin)], -1).reshape(
        6, 8, 48, 2
    )
    coils = (wire_maps(3, (24, 23)) * with_phase(images)[:, None]).reshape(6, 3, -1)
    samples = [
        c @ exact_dft(p.reshape(-1, 2), (24, 23)).T for c, p in zip(coils, points, strict=True)
    ]
    return images, np.reshape(samples, (6, 3, 8, 48)), points


def test_a_trajectory_for_each_frame_or_cut_into_frames(golden):
    images, samples, points = golden
    options = {"trajectory": points, "shape": (24, 23), "axes": "time,coil,spoke,sample"}
    found = reconstruct(samples, **options)
    assert snr(images, found) > snr(images, reconstruct(samples, joint="none", **options)) + 2
    scan, path = samples.swapaxes(0, 1).reshape(3, 48, 48), points.reshape(48, 48, 2)
    for stored, trajectory, axes in [
        (scan, path, None),
        (scan.T, path.swapaxes(0, 1), "sample,spoke,coil"),
    ]:
        cut = reconstruct(
            stored, trajectory=trajectory, shape=(24, 23), spokes_per_frame=8, axes=axes
        )
        assert snr(found, cut) > 60
    with pytest.warns(UserWarning, match="last 8 of its 48 spokes"):
        reconstruct(
            scan, trajectory=path, shape=(24, 23), spokes_per_frame=20, method="zero-filled"
        )


def test_a_stack_of_stars_becomes_slices(golden):
    _, samples, points = golden
    slices = np.arange(1, 5)[:, None, None, None] * samples[0]
    stars = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(slices, 0), axis=0, norm="ortho"), 0)
    options = {"trajectory": points[0], "shape": (24, 23), "method": "zero-filled"}
    expected = reconstruct(slices, axes="slice,coil,spoke,sample", **options)
    assert snr(expected, reconstruct(stars, axes="depth,coil,spoke,sample", **options)) > 90


def test_thick_slices_are_smeared_less(run, series):
    lesion = series.copy()
    lesion[5, 20:24, 20:24] += 0.2
    kept = []
    for thickness in (1, 5):
        affine = np.diag([1, 1, thickness, 1])
        nibabel.save(nibabel.Nifti1Image(np.moveaxis(lesion, 0, 2), affine), "a.nii")
        run("simulate a.nii --axes row,col,depth --pattern random --density 20% --sigma 0.03")
        assert "joint slice" in run("recon --kspace a_kspace.npy --method oriented").stderr
        kept.append(np.diff(np.load("a_oriented.npy")[4:6, 20:24, 20:24].mean((1, 2))))
    assert kept[1] > kept[0] > 0.15


def test_a_series_from_a_sample_through_all_commands(run, series):
    from PIL import Image

    np.save("a.npy", series[0])
    run("simulate a.npy --frames 8 --vary --pattern radial --density 15% --coils 2")
    summary = run("recon --kspace a_series_kspace.npy --preview p.gif").stderr
    assert "8 frames of 54 x 45, 2 coils" in summary
    assert "joint time" in summary
    with Image.open("p.gif") as film:
        assert film.n_frames == 8
    assert len(json.loads(Path("a_series_hcorosa.npy.json").read_text())["result"]["lambda"]) == 8
    assert (
        json.loads(run("score a_series.npy a_series_hcorosa.npy --format json").stdout)[0]["snr"]
        > 20
    )
    run("recon --kspace a_series_kspace.npy --method zero-filled --preview p.png")


def test_what_cannot_fit_is_refused_before_the_work(series, monkeypatch):
    for module in (memory, workload):
        monkeypatch.setattr(module, "memory", lambda: 1 << 20)
    with pytest.raises(ValueError, match="GB of memory"):
        reconstruct(fft3(series), **DEPTH)

"""Nothing is lost, swapped, stale or misleading, under default options."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from support import exact_dft, fft, gaussian, ifft, radial_spokes, rss, sample, snr, with_phase

import hcorosa_cli as hc
from hcorosa_cli.simulation.coils import loop_maps, wire_maps

COILS = {"axes": "coil,row,col"}
PLAIN = {"method": "zero-filled"}
HEAD = sample("brain_t2")[::2, ::2]
KSPACE = fft(wire_maps(4, HEAD.shape) * with_phase(HEAD))
ROWS = np.arange(64)[:, None] - 32


def lines(step, centre=12):
    return (ROWS % step == 0) | (abs(ROWS + 0.5) < centre / 2)


@pytest.mark.parametrize("in_place", [False, True])
def test_an_input_that_changes_in_mid_run_is_refused(in_place):
    for name, image in ("k.npy", HEAD), ("other.npy", HEAD.T):
        np.save(name, np.stack([fft(image) * lines(2)] * 3))

    def swap(_):
        if in_place:
            np.load("k.npy", "r+")[:] = np.load("other.npy")
            os.utime("k.npy", (0, 0))
        elif Path("other.npy").exists():
            Path("other.npy").replace("k.npy")

    with pytest.raises(ValueError, match=r"k\.npy: it changed"):
        hc.reconstruct("k.npy", callback=swap)


def test_a_preview_is_redrawn_for_a_new_scan_and_is_no_scan_itself(run):
    Path("scans").mkdir()
    drawn = []
    for image in HEAD, HEAD.T:
        np.save("scans/a.npy", fft(image))
        run("recon scans -o out --method zero-filled")
        run("recon scans -o out --method zero-filled --preview shown")
        drawn.append(Path("shown/a_zero-filled_preview.png").read_bytes())
    assert drawn[0] != drawn[1]
    Path("scans/figure.png").write_bytes(drawn[0])
    assert "1 scan: 1 up to date" in run("recon scans -o out --method zero-filled").stderr


def test_a_mask_beside_a_file_counts_unless_it_is_of_another_run(run):
    np.save("a_kspace.npy", fft(HEAD))
    np.save("a_mask.npy", np.tile(lines(2), 64))
    assert snr(abs(ifft(fft(HEAD) * lines(2))), hc.reconstruct("a_kspace.npy", **PLAIN)) > 100
    np.save("full.npy", fft(HEAD))
    run("simulate full.npy")
    assert snr(HEAD, hc.reconstruct("full.npy", **PLAIN)) > 100


def test_a_mask_may_have_the_axis_of_parts_and_none_of_coils():
    parts, mask = np.stack([KSPACE.real, KSPACE.imag]), np.broadcast_to(lines(2), (2, 64, 64))
    found = hc.reconstruct(parts, mask, axes="part,coil,row,col", **PLAIN)
    assert snr(rss(ifft(KSPACE * lines(2))), found) > 100


@pytest.mark.parametrize("order", "CF")
def test_a_table_may_list_a_trajectorys_points_in_either_order(order):
    points = radial_spokes(20, 32)
    samples = (exact_dft(points.reshape(-1, 2), (16, 16)) @ HEAD[::4, ::4].ravel()).reshape(20, 32)
    shaped, flat = (
        hc.reconstruct(samples, trajectory=one, shape=16, **PLAIN)
        for one in (points, points.reshape(-1, 2, order=order))
    )
    assert np.array_equal(shaped, flat)


def test_the_peaks_of_tags_are_no_spikes_where_their_twins_are_unmeasured(rng):
    image = sample("brain_t2") * np.sin(np.pi * np.arange(128)[:, None] / 8) ** 2
    kspace = fft(with_phase(image)) + 0.002 * gaussian(rng, image.shape, "F")
    kspace[45:52] = 0
    assert snr(abs(ifft(kspace)), hc.reconstruct(kspace, **PLAIN)) > 100


def test_grappa_fills_the_hole_of_a_spike():
    spiked = KSPACE * lines(2)
    spiked[:, 10, 45] += 3 * abs(KSPACE).max()
    with pytest.warns(UserWarning, match="left out a spike"):
        found = hc.reconstruct(spiked, method="grappa", **COILS)
    assert snr(hc.reconstruct(KSPACE * lines(2), method="grappa", **COILS), found) > 35


def test_interference_is_told_and_a_bead_is_not(rng):
    tone = 0.2 * np.exp(2j * np.pi * (rng.random((64, 1)) - 20 * np.arange(-32, 32) / 64))
    with pytest.warns(UserWarning, match="zipper along column 52"):
        hc.reconstruct(KSPACE + tone, content="kspace", **COILS, **PLAIN)
    with_bead = KSPACE + fft(3 * np.outer(ROWS == 5, ROWS == 20))
    for lines in 1, (rng.random((64, 1)) < 0.5) | (abs(ROWS - 32) < 6):
        hc.reconstruct(with_bead * lines, **COILS, **PLAIN)


def test_half_a_view_along_the_columns_is_told():
    kspace = fft(loop_maps(8, HEAD.shape)[:3] * HEAD) * (-1) ** np.arange(64)
    with pytest.warns(UserWarning, match="shifted-cols"):
        hc.reconstruct(kspace, **COILS, **PLAIN)


def test_off_centre_kspace_and_a_small_object_are_what_they_are():
    assert hc.read(fft(with_phase(sample("brain_t2")))[32:]).image is None
    small = with_phase(np.pad(HEAD[::2, ::2], 48))
    assert snr(fft(small), hc.simulate(small, "full")[0]) > 100


def test_a_pattern_lies_about_the_echo_and_takes_its_share_of_what_was_measured():
    given = {"pattern": "lines", "acceleration": 4, "calibration": 8, "content": "kspace"} | COILS
    _, usual = hc.simulate(KSPACE, **given)
    assert np.array_equal(
        hc.simulate(np.pad(KSPACE, [(0, 0), (32, 32), (0, 0)]), **given)[1][32:96], usual
    )
    assert np.array_equal(hc.simulate(KSPACE[:, 16:], **given)[1], usual[16:])


def test_a_study_scores_only_the_lines_that_its_reference_has():
    given = {"pattern": "regular", "acceleration": 2, "calibration": 16, "region": "object"} | COILS
    (row,) = hc.compare({"partial": KSPACE * (ROWS > -12)}, **given)
    assert row["snr"] > 40


def test_a_study_reads_its_region_and_maps_in_the_scans_layout():
    region, maps = HEAD > 0.3, wire_maps(4, HEAD.shape)
    given = {"pattern": "lines", "density": 0.5, "method": "sense"}
    (first,) = hc.compare({"a": KSPACE}, region=region, maps=maps, **COILS, **given)
    (last,) = hc.compare(
        {"a": KSPACE.T}, region=region.T, maps=maps.T, axes="col,row,coil", **given
    )
    assert last["snr"] == pytest.approx(first["snr"], abs=0.01)


def test_the_best_lambda_is_the_regions(rng):
    noisy = {"a": KSPACE + 0.05 * gaussian(rng, KSPACE.shape, "F")}
    given = {
        "pattern": "lines",
        "density": 0.5,
        "region": "object",
        "method": "tv1",
        "content": "kspace",
    } | COILS
    auto, best = (hc.compare(noisy, lam=lam, **given)[0]["snr"] for lam in ("auto", "best"))
    assert best >= auto


def test_a_crop_follows_the_origins_in_the_headers():
    import nibabel

    for name, values, origin in ("a.nii", HEAD, (0, 0, 0)), ("b.nii", HEAD[3:43, 20:], (3, 20, 0)):
        affine = nibabel.affines.from_matvec(np.eye(3), origin)
        nibabel.save(nibabel.Nifti1Image(values[..., None], affine), name)
    assert hc.score("a.nii", "b.nii", crop=True)["snr"] == np.inf


def test_a_bright_noise_floor_is_no_object(rng):
    body = 0.5 * np.pad(np.ones((30, 30)), 17)
    reference = rss(body / 32**0.5 + 0.03 * gaussian(rng, (32, 64, 64), "F"))
    image = 0.9 * reference * np.pad(np.ones((42, 42)), 11)
    assert hc.score(reference, image, region="object")["snr"] == pytest.approx(20)


def test_fastmris_convention_scores_its_square():
    reference = HEAD[:, 8:56] + 0.1
    image = np.pad(0.9 * reference[8:56], [(8, 8), (0, 0)])
    assert hc.score(reference, image, convention="fastmri")["snr"] == pytest.approx(20, abs=1e-3)


def test_a_scan_that_does_not_fit_gets_no_expected_snr(run):
    np.save("k.npy", KSPACE * lines(2))
    np.save("k_maps.npy", wire_maps(4, HEAD.shape)[::-1])
    assert "too low" in run("recon k.npy --axes coil,row,col --save error -o x.npy").stderr
    assert json.loads(Path("x.npy.json").read_text())["result"]["expected_snr"] is None


def test_a_folder_names_what_it_cannot_read_and_saves_the_trajectories_that_there_are(run):
    Path("scans").mkdir()
    np.save("scans/a.npy", fft(HEAD))
    line = "recon scans -o out --method zero-filled --save trajectory"
    assert "1 done" in run(line).stderr
    Path("scans/P1.7").write_bytes(bytes(34) + b"GE_MED_NMR" + bytes(100))
    said = run(line, status=1).stderr
    assert "P1.7: it is GE raw data" in said
    assert "1 up to date" in said

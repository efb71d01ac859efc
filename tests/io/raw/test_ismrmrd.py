import re
import subprocess
from pathlib import Path

import h5py
import ismrmrd
import nibabel
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from support import exact_dft, fft, gaussian, needs, radial_spokes, rss, snr

from hcorosa_cli.io.access import load
from hcorosa_cli.io.paths import locate
from hcorosa_cli.simulation.coils import wire_maps
from hcorosa_cli.simulation.trajectories import radial

GENERATOR = "ismrmrd_generate_cartesian_shepp_logan"
SPACE = """<{0}><matrixSize><x>{1}</x><y>{2}</y><z>{3}</z></matrixSize>
<fieldOfView_mm><x>{4}</x><y>{5}</y><z>{6}</z></fieldOfView_mm></{0}>"""
HEADER = """<ismrmrdHeader xmlns="http://www.ismrm.org/ISMRMRD">
<experimentalConditions><H1resonanceFrequency_Hz>63500000</H1resonanceFrequency_Hz>
</experimentalConditions><encoding>{}{}<encodingLimits/><trajectory>{}</trajectory>{}</encoding>
</ismrmrdHeader>"""
SEPARATE = """<parallelImaging><accelerationFactor><kspace_encoding_step_1>2
</kspace_encoding_step_1><kspace_encoding_step_2>1</kspace_encoding_step_2></accelerationFactor>
<calibrationMode>separate</calibrationMode></parallelImaging>"""


def write(lines, encoded, wanted, trajectory="cartesian", parallel="", edit=str):
    """Sizes are (x, y, z), of voxels of 1 x 2 x 3 mm. A line is its samples and its header."""
    spaces = (
        SPACE.format(name, *size, *np.multiply(size, [1, 2, 3]))
        for name, size in [("encodedSpace", encoded), ("reconSpace", wanted)]
    )
    records = np.zeros(len(lines), ismrmrd.hdf5.acquisition_dtype)
    for record, (samples, fields) in zip(records, lines, strict=True):
        points = np.asarray(fields.pop("points", np.zeros((samples.shape[1], 0))), "f")
        line = ismrmrd.Acquisition.from_array(samples.astype("F"), points)
        line.read_dir[:], line.phase_dir[:], line.slice_dir[:] = (0, 1, 0), (1, 0, 0), (0, 0, 1)
        line.center_sample = fields.pop("centre", samples.shape[1] // 2)
        line.position[:] = (5, 6, fields.pop("z", 0))
        if flag := fields.pop("flag", None):
            line.set_flag(getattr(ismrmrd, f"ACQ_IS_{flag}"))
        for name, value in fields.items():
            setattr(
                line.idx,
                {"y": "kspace_encode_step_1", "kz": "kspace_encode_step_2"}.get(name, name),
                value,
            )
        record["head"] = np.frombuffer(line.getHead(), ismrmrd.hdf5.acquisition_header_dtype)[0]
        record["data"], record["traj"] = line.data.view("f").ravel(), points.ravel()
    with ismrmrd.Dataset("scan.h5", mode="w") as file:
        file.write_xml_header(edit(HEADER.format(*spaces, trajectory, parallel)))
    with h5py.File("scan.h5", "r+") as file:
        file["dataset/data"] = records


@pytest.fixture
def coil_images(brain):
    image = np.pad(brain[::2, ::2], ((2, 1), (0, 1)))
    return wire_maps(4, image.shape) * image


@needs(GENERATOR)
@pytest.mark.parametrize("options", ["-a 1 -C", "-a 2 -w 16 -C", "-a 2"])
def test_the_reference_generators_phantom(options, run):
    line = f"{GENERATOR} -m 64 -c 4 -n 0.005 -o scan.h5 {options}"
    subprocess.run(line.split(), check=True, capture_output=True)
    done = run("recon --kspace scan.h5")
    with h5py.File("scan.h5") as file:
        truth = rss(file["dataset/coil_images"][0].view("F"))[:, 32:96]
    assert "Warning" not in done.stderr
    for frame in np.load("scan_hcorosa.npy").reshape(-1, 64, 64):
        assert snr(truth, frame) > 24


def test_slices_repetitions_averages_oversampling_and_geometry(run, coil_images, rng):
    kspace = fft(np.pad(coil_images, ((0, 0), (4, 4), (16, 16))))
    junk = gaussian(rng, kspace.shape, "F")
    lines = [(junk[:, 0], {"flag": "NAVIGATION_DATA", "y": 24})]
    for repetition, number, average, y in np.ndindex(2, 3, 2, 48):
        place = [0, 2, 1][number]  # interleaved
        samples = kspace[:, y] * (1 + place + 3 * repetition) + (-1) ** average * junk[:, y]
        counters = {"repetition": repetition, "slice": number, "average": average, "y": y}
        lines.append((samples, counters | {"z": 10 + 4 * place}))
    write(lines, (64, 48, 1), (32, 40, 1))
    run("recon --kspace scan.h5 --method zero-filled -o out.nii")
    result = nibabel.load("out.nii")
    gains = np.array([[1, 4], [2, 5], [3, 6]])
    assert snr(rss(coil_images)[..., None, None] * gains, result.get_fdata()) > 100
    np.testing.assert_allclose(result.affine @ [20, 16, 1, 1], [-5, -6, 14, 1])
    np.testing.assert_allclose(result.affine[:3, :3], np.diag([-2, -1, 4]))


def test_a_3d_scan_becomes_slices_along_its_readout(run, rng):
    volume = rng.random((6, 8, 10))
    padded = np.fft.ifftshift(np.pad(volume, ((0, 0), (0, 0), (5, 5))))
    kspace = np.fft.fftshift(np.fft.fftn(padded, norm="ortho"))
    write(
        [(kspace[None, z, y], {"y": y, "kz": z}) for z, y in np.ndindex(6, 8)],
        (20, 8, 6),
        (10, 8, 6),
    )
    run("recon --kspace scan.h5 --method zero-filled -o out.nii")
    result = nibabel.load("out.nii")
    assert snr(volume.transpose(1, 0, 2), result.get_fdata()) > 100
    np.testing.assert_allclose(result.affine @ [4, 3, 5, 1], [-5, -6, 0, 1])
    assert result.header.get_zooms() == (2, 3, 1)


def test_a_partial_echo_stays_unmeasured(coil_images):
    kspace = fft(np.pad(coil_images, ((0, 0), (0, 0), (16, 16))))
    write(
        [(kspace[:, y, 16:], {"y": y, "centre": 16}) for y in range(40)], (64, 40, 1), (32, 40, 1)
    )
    measured = load(locate("scan.h5"), "kspace").array.any((0, 1))
    assert np.array_equal(measured, np.arange(32) >= 8)


def test_a_separate_reference_serves_only_the_maps_and_noise_whitens(run, coil_images, rng):
    def noisy(*shape):
        """Mostly interference, which all coils share."""
        return 0.002 * gaussian(rng, (4, *shape), "F") + 0.1 * gaussian(rng, shape, "F")

    kspace = fft(coil_images) + noisy(40, 32)
    lines = [(kspace[:, y], {"y": y}) for y in range(0, 40, 2)]
    lines += [
        (7 * fft(coil_images)[:, y], {"y": y, "flag": "PARALLEL_CALIBRATION"})
        for y in range(10, 30)
    ]
    noise = [(noisy(512), {"flag": "NOISE_MEASUREMENT"})]
    scores = []
    for extra in ([], noise):
        write([(s, dict(f)) for s, f in extra + lines], (32, 40, 1), (32, 40, 1), parallel=SEPARATE)
        run("recon --kspace scan.h5")
        scores.append(snr(rss(coil_images), np.load("scan_hcorosa.npy")))
    assert scores[1] > max(scores[0] + 3, 20)


def test_a_spiral_with_no_trajectory_is_refused_by_name(run):
    write([(np.ones((1, 8)), {"y": y}) for y in range(8)], (8, 8, 1), (8, 8, 1), "spiral")
    assert "spiral" in run("recon --kspace scan.h5", status=1).stderr


@pytest.mark.parametrize(
    "edit",
    [
        str.upper,
        lambda xml: re.sub(' xmlns="[^"]*"', "", xml),
        lambda xml: re.sub("<reconSpace>.*</reconSpace>", "<room/>", xml, flags=re.S),
        lambda xml: re.sub(">[^<]+<", "><", xml),
        lambda xml: xml + "\n ",
        lambda xml: "<ismrmrdHeader/>",
    ],
)
def test_loose_headers(edit, run, coil_images):
    kspace = fft(coil_images)
    write(
        [(kspace[:, y], {"y": y}) for y in range(40)],
        (32, 40, 1),
        (32, 40, 1),
        edit=lambda xml: edit(xml).replace("XMLNS", "xmlns"),
    )
    assert "Warning" not in run("recon --kspace scan.h5 --method zero-filled -o out.npy").stderr
    assert snr(rss(coil_images), np.load("out.npy")) > 100


def test_siemens_directions_are_turned(run, coil_images):
    vendor = "<acquisitionSystemInformation><systemVendor>SIEMENS</systemVendor>"
    vendor += "</acquisitionSystemInformation><encoding>"
    lines = [(fft(coil_images)[:, y], {"y": y}) for y in range(40)]
    write(lines, (32, 40, 1), (32, 40, 1), edit=lambda xml: xml.replace("<encoding>", vendor))
    affine = np.array(load(locate("scan.h5"), "kspace").geometry.affine)
    np.testing.assert_allclose(affine[:3, :3], np.diag([2, 1, 3]))
    np.testing.assert_allclose(affine @ [20, 16, 0, 1], [-5, -6, 0, 1])


def spokes(image, points, unit=1, **counters):
    """`points` are (spoke, sample, 2) as row and column, and are stored as x and y."""
    samples = (exact_dft(points.reshape(-1, 2), image.shape) @ image.ravel()).reshape(
        points.shape[:2]
    )
    return [
        (line[None], {"y": n, "points": path[:, ::-1] * unit, **counters})
        for n, (line, path) in enumerate(zip(samples, points, strict=True))
    ]


@pytest.fixture
def small(brain):
    return np.pad(brain[::3, ::3], ((2, 1), (1, 2)))


# Cycles, halves and radians per pixel, pixels of k-space, and cycles and radians per metre.
@pytest.mark.parametrize(
    "unit", [1, 2, 2 * np.pi, (24, 28), (1000, 500), (2000 * np.pi, 1000 * np.pi)]
)
def test_a_stored_trajectory_in_any_unit(unit, small):
    points = 0.96 * radial_spokes(12, 20)
    write(spokes(small, points, np.array(unit)), (24, 28, 1), (24, 28, 1), "other")
    scan = load(locate("scan.h5"), "kspace")
    np.testing.assert_allclose(scan.raw.trajectory[0, 0], points, atol=1e-6)
    assert not scan.warnings


def test_frames_of_a_radial_scan_are_solved_together(run, small):
    points = radial_spokes(45, 56)
    series = np.stack([small * (1 + n) for n in range(3)])
    lines = [line for n in range(3) for line in spokes(series[n], points[n::3], repetition=n)]
    write(lines[:-1], (48, 15, 1), (24, 28, 1), "radial")
    assert "joint time" in run("recon --kspace scan.h5 -o out.npy").stderr
    assert snr(series, np.load("out.npy")) > 14
    write(spokes(small, points[np.arange(45) * 17 % 45]), (48, 45, 1), (24, 28, 1))
    assert "3 frames" in run("recon --kspace scan.h5 --spokes-per-frame 15").stderr


def test_a_stack_of_stars_with_an_object_beyond_the_view(run, small):
    small = gaussian_filter(small, 1)
    volume = small * np.array([1, 2, 4, 3])[:, None, None]
    planes = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(volume, 0), axis=0, norm="ortho"), 0)
    lines = [line for z in range(4) for line in spokes(planes[z], radial_spokes(44, 48), kz=z)]
    write(lines, (32, 44, 4), (16, 16, 4), "radial")
    run("recon --kspace scan.h5 -o out.npy")
    image, truth = np.load("out.npy"), volume[:, 6:22, 4:20]
    assert snr(truth, image * truth.sum() / image.sum()) > 25


def test_a_stack_of_low_resolution_with_oversampled_partitions(small):
    gains = [0, 0.5, 1, 2, 9, 2, 1, 0]
    lines = [
        line for z in range(1, 7) for line in spokes(gains[z] * small, radial_spokes(6, 28), kz=z)
    ]
    write(lines, (24, 28, 8), (24, 28, 4), "radial")
    scan = load(locate("scan.h5"), "kspace")
    profile = np.fft.fftshift(np.fft.ifft(np.fft.ifftshift(gains), norm="ortho"))[2:6]
    assert snr(np.outer(profile, lines[0][0] / gains[1]), scan.array[0, :, 0, 0]) > 100
    assert scan.geometry.voxel[0] == 3


@pytest.mark.parametrize("kind", ["kooshball", "turning stack", "partial stack", "slices"])
def test_trajectories_that_no_plane_holds(kind, run, small):
    volume = np.multiply.outer([0, 0.3, 0.8, 1, 1, 0.8, 0.3, 0], small)
    if kind == "kooshball":
        paths = [(points, {}) for points in radial(volume.shape, 0.7, 0)]
    else:
        turns = np.exp(0.07j * np.arange(8) * (kind != "partial stack"))
        planar = np.multiply.outer(turns, radial_spokes(22, 56) @ [1, 1j])
        paths = [
            (np.column_stack([np.full(56, z / 8 - 0.5), spoke.real, spoke.imag]), {"z": z})
            for z in range(2 * (kind == "partial stack"), 8)
            for spoke in planar[z]
        ]
    lines = []
    for points, own in paths:
        image = volume[own["z"]] + 0.1 * small if kind == "slices" else volume
        samples = exact_dft(points[:, -image.ndim :], image.shape) @ image.ravel()
        counter = {"slice" if kind == "slices" else "kz": own["z"]} if own else {}
        lines.append((samples[None], {"points": points[:, ::-1][:, : 2 + (not own)], **counter}))
    matrix = (24, 28, 1 if kind == "slices" else 8)
    write(lines, matrix, matrix, "radial")
    run("recon --kspace scan.h5")
    assert snr(volume + 0.1 * small * (kind == "slices"), np.load("scan_hcorosa.npy")) > 13


@pytest.mark.parametrize("user", [0, 1])
def test_two_radial_images_with_the_same_counters(user, small):
    points = radial_spokes(20, 28)
    lines = spokes(small, points) + spokes(-small, points, user=(user, *[0] * 7))
    write(lines, (24, 28, 1), (24, 28, 1))
    first, second = load(locate("scan.h5"), "kspace").array
    assert snr(first, -second) > 100


@pytest.mark.parametrize("rows", [slice(None, None, -1), slice(None, None, 2)])
def test_a_trajectory_overrules_the_counters(rows, small):
    points = (np.moveaxis(np.indices(small.shape), 0, -1) / small.shape - 0.5)[rows]
    write(spokes(small, points), (24, 28, 1), (24, 28, 1), "other")
    np.testing.assert_allclose(
        load(locate("scan.h5"), "kspace").raw.trajectory[0, 0], points, atol=1e-6
    )


def test_a_cartesian_trajectory_changes_nothing(small):
    points = np.moveaxis(np.indices(small.shape), 0, -1) / small.shape - 0.5
    write(spokes(small, points), (24, 28, 1), (24, 28, 1))
    assert snr(fft(small), load(locate("scan.h5"), "kspace").stack().whole()) > 100


def test_a_frame_that_was_cut_short_is_named(run, coil_images):
    kspace = fft(coil_images)
    counters = [(n, y) for n, y in np.ndindex(2, 40) if n == 0 or y < 10]
    write(
        [(kspace[:, y], {"y": y, "repetition": n}) for n, y in counters], (32, 40, 1), (32, 40, 1)
    )
    assert "centre of k-space is missing in slice 1" in run("recon --kspace scan.h5").stderr


@pytest.mark.parametrize("own_scan", [False, True])
def test_flag_29_marks_low_gain_unless_it_repeats_lines(own_scan, coil_images):
    kspace, marked = fft(coil_images), {"flag": "SURFACECOILCORRECTIONSCAN_DATA"}
    lines = [(kspace[:, y], {"y": y}) for y in range(40) if own_scan or not 16 < y < 23]
    lines += [((1 + own_scan) * kspace[:, y], {"y": y, **marked}) for y in range(17, 23)]
    write(lines, (32, 40, 1), (32, 40, 1))
    scan = load(locate("scan.h5"), "kspace")
    assert snr(kspace, scan.array) > 100
    assert any("lower gain" in warning.worded() for warning in scan.warnings) != own_scan


def test_gating_and_times_from_the_header(coil_images):
    more = """<sequenceParameters><TR>3.1</TR><TE>1.5</TE></sequenceParameters><userParameters>
    <userParameterLong><name>RetroGatedImages</name><value>5</value></userParameterLong>
    </userParameters></ismrmrdHeader>"""
    beats = zip(np.split(np.arange(40), 2), (4, 6), strict=True)
    kspace = fft(coil_images)
    lines = [
        (kspace[:, y], {"y": y, "phase": n})
        for rows, count in beats
        for n in range(count)
        for y in rows
    ]
    write(lines, (32, 40, 1), (32, 40, 1), edit=lambda text: text.replace("</ismrmrdHeader>", more))
    scan = load(locate("scan.h5"), "kspace")
    assert snr([kspace] * 5, scan.array) > 100
    assert (scan.times["EchoTime"][0], scan.times["RepetitionTime"][0]) == (0.0015, 0.0031)


@pytest.mark.parametrize(
    ("vendor", "tr", "ti"), [("SIEMENS", 8, None), ("SIEMENS", 2000, [0.3]), ("GE", 8, [0.3])]
)
def test_a_siemens_ti_beyond_tr_is_unused(vendor, tr, ti, coil_images):
    more = f"""<acquisitionSystemInformation><systemVendor>{vendor}</systemVendor>
    </acquisitionSystemInformation><sequenceParameters><TR>{tr}</TR><TI>300</TI>
    </sequenceParameters></ismrmrdHeader>"""
    lines = [(samples, {"y": y}) for y, samples in enumerate(fft(coil_images).swapaxes(0, 1))]
    write(lines, (32, 40, 1), (32, 40, 1), edit=lambda text: text.replace("</ismrmrdHeader>", more))
    assert load(locate("scan.h5"), "kspace").times.get("InversionTime") == ti


@pytest.mark.parametrize("start", [b"yardl\1\0\0\0", b"\3\0\xff\1\0\0<?xml"])
def test_a_stream_is_named_with_its_converter(start, run):
    Path("scan.mrd").write_bytes(start + bytes(600))
    assert "ismrmrd_stream_to_hdf5" in run("recon scan.mrd", status=1).stderr


def test_heart_phases_and_velocity_encodings_keep_their_own_axes(run, coil_images):
    kspace, gains = fft(coil_images), np.arange(1, 7).reshape(3, 2)
    lines = [
        (gains[phase, encoding] * kspace[:, y], {"y": y, "phase": phase, "set": encoding})
        for y, phase, encoding in np.ndindex(40, 3, 2)
    ]
    write(lines, (32, 40, 1), (32, 40, 1))
    run("recon scan.h5 --method zero-filled -o out.npy")
    assert snr(gains[..., None, None] * rss(coil_images), np.load("out.npy")) > 60
    run("recon scan.h5 --method zero-filled -o out.nii")
    assert nibabel.load("out.nii").shape[3:] == (3, 2)
    run("recon scan.h5 --method zero-filled --format dicom -o out")
    assert len(list(Path("out").rglob("*.dcm"))) == 6


def test_an_echo_that_was_read_backwards_is_turned_around_without_a_flag(run, coil_images):
    kspace = fft(coil_images)
    echoes = kspace, 0.7 * kspace[..., ::-1]
    lines = [(echoes[n][:, y], {"y": y, "contrast": n}) for y, n in np.ndindex(40, 2)]
    write(lines, (32, 40, 1), (32, 40, 1))
    assert "turned around" in run("recon scan.h5 --method zero-filled -o out.npy").stderr
    assert snr(0.7 * rss(coil_images), np.load("out.npy")[1]) > 30


def test_each_echo_keeps_its_time_through_dicom_and_bids_gets_no_list_of_inversions(
    run, coil_images
):
    import json

    import pydicom

    times = "<sequenceParameters><TE>3</TE><TE>8</TE><TI>50</TI><TI>90</TI></sequenceParameters>"
    lines = [
        (fft(coil_images)[:, y], {"y": y, "contrast": n, "set": n}) for y, n in np.ndindex(40, 2)
    ]
    write(
        lines,
        (32, 40, 1),
        (32, 40, 1),
        edit=lambda x: x.replace("</encoding>", f"</encoding>{times}"),
    )
    run("recon scan.h5 --method zero-filled -o x.nii")
    assert json.loads(Path("x.nii.json").read_text())["InversionTime"] == [0.05, 0.09]
    assert "InversionTime" not in json.loads(Path("x.json").read_text())
    run("recon scan.h5 --method zero-filled --format dicom -o source")
    run("recon source --content image --method tv1 --like source --format dicom -o clean")
    assert [pydicom.dcmread(p).EchoTime for p in sorted(Path("clean").iterdir())] == [3, 8]

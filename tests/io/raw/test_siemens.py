"""Siemens raw data."""

import json
import shutil
import subprocess
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
from support import exact_dft, fft, gaussian, rss, snr
from twix import CORRECTED, NOISE, PHASE_CORRECTION, REFERENCE, REFLECT, measurement, write

from hcorosa_cli.io.access import load
from hcorosa_cli.io.paths import locate
from hcorosa_cli.io.raw.twix_parser import twixtools
from hcorosa_cli.simulation.coils import wire_maps

FILLED = "--method zero-filled -o"


@pytest.fixture
def images(brain):
    image = np.pad(brain[::2, ::2], ((2, 1), (0, 1)))
    return wire_maps(3, image.shape) * image


@pytest.fixture
def kspace(images):
    return fft(np.pad(images, ((0, 0), (0, 0), (16, 16))))


def plain(kspace, rows=range(40), **fields):
    return [(kspace[:, y], {"lin": y, "centre": 32, **fields}) for y in rows]


@pytest.mark.parametrize("vb", [False, True])
def test_slices_bipolar_echoes_and_geometry(vb, run, images, kspace):
    lines = plain(9 * kspace, [20], flags=PHASE_CORRECTION)
    for number, z in enumerate([20, 10]):
        lines += plain(z * kspace, sli=number, z=z)
        lines += plain(z / 2 * kspace[..., ::-1], sli=number, z=z, eco=1, flags=REFLECT)
    if vb:
        Path("meas.dat").write_bytes(measurement(lines, vb))
    else:
        write(measurement(lines))
    done = run(f"recon --kspace meas.dat {FILLED} out.nii")
    assert (done.stdout, done.stderr.count("\n")) == ("out.nii\n", 1)
    result = nibabel.load("out.nii")
    assert snr(rss(images)[..., None, None] * [[10, 5], [20, 10]], result.get_fdata()) > 100
    # The quaternion has phase towards posterior and read towards the right, which both turn.
    np.testing.assert_allclose(
        result.affine[:3, :3], [[0, -2, 0], [2, 0, 0], [0, 0, 10]], atol=1e-5
    )
    np.testing.assert_allclose(result.affine @ [20, 16, 0, 1], [-5, -6, 10, 1], atol=1e-4)
    assert "Secret" not in Path("out.nii.json").read_text() + run("info meas.dat").stdout


def test_an_adjustments_noise_and_a_reference_scan(run, images, kspace, rng):
    noise = gaussian(rng, (3, 256), "F")
    adjustment = measurement([(noise, {"flags": NOISE})], tSequenceFileName='"AdjCoilSens"')
    reference = plain(3 * kspace[:, 10:30], range(20), flags=REFERENCE)
    write(adjustment, measurement(reference + plain(kspace, range(0, 40, 2))))
    scan = load(locate("meas.dat"), "kspace")
    assert snr(noise * (5 / 20 / 0.793) ** 0.5, scan.raw.noise) > 100
    assert not scan.warnings
    run("recon --kspace meas.dat -o out.npy")
    assert snr(rss(images), np.load("out.npy")) > 20


def test_one_of_several_scans(run, images, kspace):
    write(measurement(plain(kspace)), measurement(plain(2 * kspace)))
    assert "meas.dat:1" in run(f"recon --kspace meas.dat {FILLED} last.npy").stderr
    run(f"recon --kspace meas.dat:1 {FILLED} first.npy")
    assert snr([rss(images), 2 * rss(images)], [np.load("first.npy"), np.load("last.npy")]) > 100


def test_a_volume_with_slice_oversampling(run, images, kspace):
    profile = np.array([0, 1, 2, 3, 4, 3, 2, 0])
    gains = np.fft.fftshift(np.fft.fft(np.fft.ifftshift(profile), norm="ortho"))
    lines = [line for z in range(8) for line in plain(gains[z] * kspace, par=z)]
    slab = {"ucDimension": 4, "lImagesPerSlab": 6, "dSliceOversamplingForDialog": 1 / 3}
    write(measurement(lines, **{f"sKSpace.{name}": value for name, value in slab.items()}))
    run(f"recon --kspace meas.dat {FILLED} out.npy")
    assert snr(rss(images).T[..., None] * profile[1:7], np.load("out.npy")) > 100


def test_pulseq_has_its_own_matrix(run, images):
    lines = plain(fft(images), centre=0)
    write(measurement(lines, **{"tSequenceFileName": '"pulseq"', "sKSpace.lBaseResolution": 64}))
    assert "its data's 32 x 40" in run(f"recon --kspace meas.dat {FILLED} out.npy").stderr
    assert snr(rss(images), np.load("out.npy")) > 100


@pytest.mark.parametrize(
    ("change", "flags", "name"),
    [
        ({"sSliceAcceleration.lMultiBandFactor": 2}, 0, "multiband"),
        ({"sKSpace.ucTrajectory": 2}, 0, "radial"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(change, flags, name, run, kspace):
    lines = plain(kspace, range(0, 40, 2)) + plain(kspace, range(1, 40, 2), flags=flags)
    write(measurement(lines, **change))
    assert name in run("recon --kspace meas.dat", status=1).stderr


def test_a_folder_with_a_short_file_and_a_stray(run, kspace):
    Path("in").mkdir()
    write(measurement(plain(kspace)), name="in/good.dat")
    Path("in/short.dat").write_bytes(Path("in/good.dat").read_bytes()[:20400])
    Path("in/notes.dat").write_text("not a scan")
    done = run(f"recon --kspace in {FILLED} out", status=1)
    assert done.stdout == "out/good_zero-filled.npy\n"
    assert "short.dat: it " in done.stderr
    assert "2 scans" in done.stderr


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")  # the library's file
def test_damaged_headers(run, kspace, rng):
    write(measurement(plain(kspace[:1, ::5, ::8], range(8), centre=4)))
    original = np.fromfile("meas.dat", np.uint8)
    for _ in range(40):
        damaged = original.copy()
        damaged[rng.integers(20240, len(original), 12)] = rng.integers(256, size=12)
        damaged.tofile("meas.dat")
        done = run(f"recon --kspace meas.dat {FILLED} out.npy", status=None)
        assert done.exit_code == 0 or done.stderr.splitlines()[-1].startswith("Error: meas.dat")


def test_lines_of_low_gain_get_their_coils_factors(run, images, kspace):
    factors, weak = np.array([2 - 0.2j, 1, -7 + 4j]), range(17, 23)
    rows = " ".join(
        f'{{ {{ "C" }} {{ 9.0 }} {{ {f.real} }} {{ {f.imag or ""} }} }}' for f in factors
    )
    table = f'<ParamDouble."dRawDataCorrectionFactorIm"> {{ }} }} {{ {rows} }}'
    lines = plain(kspace / factors[:, None, None], weak, flags=CORRECTED)
    lines += plain(kspace, [row for row in range(40) if row not in weak])
    write(measurement(lines, texts={"Meas": table}))
    assert "Warning" not in run(f"recon --kspace meas.dat {FILLED} x.npy").stderr
    assert snr(rss(images), np.load("x.npy")) > 100
    write(measurement(lines))
    assert "raw data correction" in run(f"recon --kspace meas.dat {FILLED} x.npy").stderr


def test_the_table_moves_the_origin(kspace):
    origins = []
    for table in ("", "-120"):
        text = f'<ParamLong."lGlobalTablePosTra"> {{ {table} }}'
        write(measurement(plain(kspace), texts={"Dicom": text}))
        origins.append(load(locate("meas.dat"), "kspace").geometry.millimetres[:3, 3])
    np.testing.assert_allclose(origins[1] - origins[0], [0, 0, -120])


@pytest.mark.parametrize("cut", [0, 5000])
def test_a_stopped_export_is_read_as_far_as_it_goes(cut, kspace):
    write(measurement([], tSequenceFileName='"AdjCoilSens"'), measurement(plain(kspace)))
    content = bytearray(Path("meas.dat").read_bytes())
    content[176:184] = content[176:184] if cut else bytes(8)
    Path("meas.dat").write_bytes(content[: len(content) - cut])
    scan = load(locate("meas.dat"), "kspace")
    assert scan.array.any((0, 2)).sum() == (37 if cut else 40)
    assert bool(scan.warnings) == bool(cut)


@pytest.mark.parametrize("wanted", [6, 10, 16])
def test_a_retrospective_cine_is_binned_by_the_time_since_the_trigger(wanted, kspace):
    """Each line's gain tells the moment of the beat at which it was measured."""
    lines, ticks = [], 20
    for rows, count in zip(np.split(np.arange(40), 5), (10, 13, 9, 11, 12), strict=True):
        for phase, n in np.ndindex(count, 8):
            clock = ticks * phase + 2 * n
            gain = 2 + np.cos(2 * np.pi * clock / (ticks * count))
            lines += plain(gain * kspace, [rows[n]], phs=phase, clock=clock)
    gating = {"sPhysioImaging.lMethod1": 8, "sPhysioImaging.lRetroGatedImages": wanted}
    write(measurement(lines, **gating))
    scan = load(locate("meas.dat"), "kspace")
    write(measurement(plain(kspace)), name="still.dat")
    still = load(locate("still.dat"), "kspace").array
    gains = np.linalg.norm(scan.array, axis=(1, 3)) / np.linalg.norm(still, axis=(0, 2))
    assert abs(gains.T - 2 - np.cos(2 * np.pi * np.arange(wanted) / wanted)).max() < 0.45
    assert scan.times["TriggerDelayTime"] == pytest.approx(np.arange(wanted) * 0.55 / wanted, 0.03)
    assert not scan.warnings


@pytest.mark.parametrize("skipped", [1, 2])
def test_a_cines_gaps_are_those_of_its_sequence_and_not_of_its_triggers(skipped, kspace):
    lines = []
    for rows, beat in zip(np.split(np.arange(40), 5), (171, 153, 166, 158, 174), strict=True):
        for n, clock in enumerate(range(0, beat, 2)):
            lines += plain(kspace, [rows[n % 8]], phs=n // 8, clock=clock) * (
                (n // 8 + n) % skipped == 0
            )
    gating = {"sPhysioImaging.lMethod1": 8, "sPhysioImaging.lRetroGatedImages": 10}
    write(measurement(lines, **gating))
    filled = load(locate("meas.dat"), "kspace").array.any((1, 3)).mean()
    assert filled == 1 if skipped == 1 else 0.5 < filled < 0.7


@pytest.mark.parametrize("into", [-3000, 2, 500])
def test_a_cut_before_the_last_measurements_lines_spares_the_others(into, kspace):
    write(first := measurement(plain(kspace)), first)
    Path("meas.dat").write_bytes(Path("meas.dat").read_bytes()[: 10240 + len(first) + into])
    with pytest.raises(ValueError, match=r"cut off before measurement 2.* meas\.dat:1"):
        load(locate("meas.dat"), "kspace")
    assert load(locate("meas.dat:1"), "kspace").array.any((0, 2)).sum() > 36


@pytest.mark.parametrize("counter", ["rep", "eco", "phs"])
def test_inversion_times_follow_the_counter_that_counts_them(counter, kspace):
    lines = [line for n in range(2) for line in plain(kspace, **{counter: n})]
    times = {"alTE[0]": 2460, "alTI[0]": 100000, "alTI[1]": 400000, "sPrepPulses.ucInversion": 2}
    write(measurement(lines, **times))
    assert load(locate("meas.dat"), "kspace").times["InversionTime"] == [0.1, 0.4]


def test_each_frames_times_reach_the_sidecar_and_dicom(run, kspace):
    lines = [line for rep, eco in np.ndindex(2, 2) for line in plain(kspace, rep=rep, eco=eco)]
    times = {"alTE[0]": 2460, "alTE[1]": 4920, "alTE[2]": 9000, "alTR[0]": 20000, "alTI[0]": 300000}
    write(measurement(lines, **times))
    run(f"recon --kspace meas.dat {FILLED} x.nii")
    record = json.loads(Path("x.nii.json").read_text())
    assert (record["EchoTime"], record["RepetitionTime"]) == ([0.00246, 0.00492] * 2, 0.02)
    assert (record["EchoNumber"], record["RepetitionNumber"]) == ([1, 2, 1, 2], [1, 1, 2, 2])
    assert "InversionTime" not in record
    write(measurement(lines, **times, **{"sPrepPulses.ucInversion": 2}))
    run(f"recon --kspace meas.dat --format dicom {FILLED} x")
    last = pydicom.dcmread("x/hcorosa_00004.dcm")
    assert (last.EchoTime, last.EchoNumbers, last.InversionTime) == (4.92, 2, 300)
    run(f"recon --kspace meas.dat {FILLED} x.dcm")
    last = pydicom.dcmread("x.dcm").PerFrameFunctionalGroupsSequence[-1]
    (own,) = last.UnassignedPerFrameConvertedAttributesSequence
    assert (own.EchoTime, own.InversionTime) == (4.92, 300)
    if shutil.which("dciodvfy"):
        verdict = subprocess.run(["dciodvfy", "x.dcm"], capture_output=True, text=True).stderr
        assert "Error" not in verdict and "not present in standard" not in verdict


@pytest.mark.parametrize(("starts", "interval"), [((0, 800, 1600), 2), ((0, 400, 1600), None)])
def test_bids_gets_the_time_between_volumes(starts, interval, run, kspace):
    lines = [
        (samples, fields | {"stamp": 10**7 + start + 8 * n})
        for rep, start in enumerate(starts)
        for n, (samples, fields) in enumerate(plain(kspace, rep=rep))
    ]
    write(measurement(lines, **{"alTR[0]": 20000}))
    run(f"recon meas.dat {FILLED} x.nii.gz")
    entries, header = json.loads(Path("x.json").read_text()), nibabel.load("x.nii.gz").header
    assert (entries.get("RepetitionTime"), entries["RepetitionTimeExcitation"]) == (interval, 0.02)
    assert header.get_xyzt_units()[1] == ("sec" if interval else "unknown")


def test_bids_entries_are_renewed_unless_the_user_edited_them(run, kspace):
    for echo in 3000, 4000:
        write(measurement(plain(kspace), **{"alTE[0]": echo}))
        assert "x.json" not in run(f"recon meas.dat {FILLED} x.nii").stderr
    edited = Path("x.json").read_text().replace("{", '{"TaskName": "rest",')
    assert json.loads(edited)["EchoTime"] == 0.004
    Path("x.json").write_text(edited)
    assert "x.json holds other entries" in run(f"recon meas.dat {FILLED} x.nii").stderr
    assert Path("x.json").read_text() == edited
    for form in "nifti", "dicom":  # whose sidecar has the same name
        run(f"recon meas.dat --format {form} {FILLED} out/")


@pytest.mark.parametrize("room", [1 << 30, 400_000])
def test_a_series_of_volumes_is_read_once_or_once_a_slab(room, kspace, monkeypatch):
    blocks = twixtools().mdb.Mdb
    gains = np.array([0.1, 0.4, 1, 0.3])
    lines = [
        line
        for rep, par in np.ndindex(3, 4)
        for line in plain((1 + rep) * gains[par] * kspace, rep=rep, par=par)
    ]
    write(measurement(lines, **{"sKSpace.ucDimension": 4, "sKSpace.lImagesPerSlab": 4}))
    monkeypatch.setattr("hcorosa_cli.io.raw.sorter.memory", lambda: room)
    stack, reads, data = load(locate("meas.dat"), "kspace").data, [], blocks.data
    monkeypatch.setattr(blocks, "data", property(lambda self: reads.append(1) or data.fget(self)))
    planes = np.array([[stack.read((time, x)) for time in range(3)] for x in range(32)])
    assert len(reads) == len(lines) * (1 if room > 1 << 20 else 4)
    assert snr(3 * planes[:, 0], planes[:, 2]) > 100


def write_cine(kspace, cycles, wanted):
    """Beats of 8 phases, with so many `cycles` between triggers. The gain tells the phase."""
    lines = []
    for rows, count in zip(np.split(np.arange(40), len(cycles)), cycles, strict=True):
        for phase in range(8 * count):
            gain = 2 + np.cos(2 * np.pi * phase / 8)
            lines += plain(gain * kspace, rows, phs=phase, clock=40 * phase)
    gating = {"sPhysioImaging.lMethod1": 8, "sPhysioImaging.lRetroGatedImages": wanted}
    write(measurement(lines, **gating))


@pytest.mark.parametrize("cycles", [(1, 2, 1, 1), (2, 1, 1, 3)])
def test_an_interval_with_a_missed_trigger_is_split(cycles, kspace):
    write_cine(kspace, cycles, 8)
    scan = load(locate("meas.dat"), "kspace")
    write(measurement(plain(kspace)), name="still.dat")
    gains = 2 + np.cos(2 * np.pi * np.arange(8) / 8)
    still = load(locate("still.dat"), "kspace").array
    assert snr(np.multiply.outer(gains, still), scan.array) > 100
    assert "trigger" in scan.warnings[0].worded()


def test_absurdly_many_cardiac_phases_are_refused(kspace):
    write_cine(kspace, (1, 1), 10**6)
    with pytest.raises(ValueError, match=r"1,000,000 cardiac phases.* up to 128"):
        load(locate("meas.dat"), "kspace")


@pytest.mark.parametrize("navigators", [0, 3])
def test_a_product_epi_loses_its_ramps_and_ghost_and_takes_a_field(navigators, images):
    import hcorosa_cli as hc

    times, shift = 28 + 6 * (np.arange(64) + 0.5), 3
    area = np.cumsum(np.interp(np.arange(441), [0, 120, 320, 440], [0, 1, 1, 0]))
    along = (np.interp(times, np.arange(441) + 0.5, area) - area[220]) / (area[412] - area[28])
    lines = []
    for number, row in enumerate([20] * navigators + [*range(40)]):
        sign, flags = (-1) ** number, PHASE_CORRECTION * (number < navigators)
        points = np.stack([np.full(64, row / 40 - 0.5), sign * along + 0.002], 1)
        points[:, 1] += 0.004 * sign
        samples = images.reshape(len(images), -1) @ exact_dft(points, (40, 32)).T
        fields = {"lin": row, "centre": 32, "flags": flags | REFLECT * (sign < 0)}
        lines.append((samples * np.exp(0.2j * sign), fields))
    names = "Mode", "RampupTime", "FlattopTime", "RampdownTime", "DelaySamplesTime"
    entries = zip(names, (2, 120, 200, 120, 28), strict=True)
    text = "".join(f'<ParamLong."alRegrid{name}"> {{ {value} }}\n' for name, value in entries)
    write(measurement(lines, texts={"Meas": text + '<ParamDouble."aflRegridADCDuration"> { 384 }'}))
    plain = hc.reconstruct("meas.dat", method="zero-filled")
    assert snr(rss(images), plain * np.linalg.norm(images) / np.linalg.norm(plain)) > 20
    field = np.full((40, 32), shift / 40 / 440e-6)
    moved = hc.reconstruct("meas.dat", method="zero-filled", field_map=field)
    assert snr(np.roll(plain, shift, 0), moved) > 40


def test_the_field_strength_and_flip_angle_reach_bids_and_dicom(run, kspace):
    stated = {"sProtConsistencyInfo.flNominalB0": 2.89, "adFlipAngleDegree[0]": 15}
    write(measurement(plain(kspace), **stated))
    for name in "x.nii", "x.dcm":
        run(f"recon meas.dat --method zero-filled -o {name}")
    for found in json.loads(Path("x.json").read_text()), pydicom.dcmread("x.dcm"):
        assert [found.get("MagneticFieldStrength"), found.get("FlipAngle")] == [2.89, 15]

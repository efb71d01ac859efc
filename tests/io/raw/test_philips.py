"""Philips' .data and .list, written as the list's own comments describe them."""

from pathlib import Path

import numpy as np
import pytest
from support import fft, gaussian, rss, snr

import hcorosa_cli as hc
from hcorosa_cli.simulation.coils import wire_maps


def write(kspace, shift=0, noise=None):
    """`kspace` is (dynamic, echo, location, channel, ky, kx), with a readout oversampled twice."""
    rows, cols = kspace.shape[-2:]
    entries = {
        "kx_range": f"{-cols // 2} {cols // 2 - 1}",
        "ky_range": f"{-rows // 2} {rows // 2 - 1}",
        "kx_oversample_factor": "2.0000",
        "Y-resolution": rows,
        "Y_range": f"{shift - rows // 2} {shift + rows // 2 - 1}",
    }
    text = ["# === DATA DESCRIPTION FILE", *(f".  0  0  0  {k} : {v}" for k, v in entries.items())]
    vectors = [] if noise is None else [("NOI", 0, 0, 0, n, 0, 0, x) for n, x in enumerate(noise)]
    for dyn, row, aver, echo, loca in np.ndindex(len(kspace), rows, 2, *kspace.shape[1:3]):
        for chan, line in enumerate(kspace[dyn, echo, loca, :, row]):
            vectors.append(("STD", dyn, echo, loca, 3 + chan, row - rows // 2, aver, line))
    content = b""
    for kind, dyn, echo, loca, chan, ky, aver, line in vectors:
        cells = 0, dyn, 0, echo, loca, chan, 0, 0, ky, 0, 0, aver, 1, 0, 0, 0, 0, 0, 8 * line.size
        text.append(f"  {kind} {' '.join(map(str, cells))} {len(content)}")
        content += line.astype("<c8").tobytes()
    Path("scan.list").write_text("\r\n".join(text))
    Path("scan.data").write_bytes(content)


@pytest.fixture
def images(brain):
    image = np.pad(brain[::4, ::4], ((0, 1), (0, 0)))
    return np.arange(1, 9).reshape(2, 2, 2, 1, 1, 1) * wire_maps(3, image.shape) * image


def oversampled(images):
    return fft(np.pad(images, [(0, 0)] * 5 + [(8, 8)]))


@pytest.mark.parametrize("name", ["scan.data", "scan.list"])
def test_dynamics_echoes_slices_coils_averages_and_offsets(name, images, rng):
    write(oversampled(np.roll(images, 10, -2)), -10, 0.01 * gaussian(rng, (3, 200), "F"))
    scan = hc.read(name)
    assert scan.axes == ("time", "echo", "slice", "coil", "row", "col")
    assert scan.geometry is None
    assert scan.noise.shape == (3, 200)
    assert snr(rss(images), hc.reconstruct(name, method="zero-filled")) > 100


def test_a_folder_has_one_scan_for_the_pair_and_names_what_is_amiss(images, run):
    write(oversampled(images[:1, :1, :1]))
    assert "1 scan: 1 done" in run("recon . -o out --method zero-filled").stderr
    Path("scan.data").write_bytes(Path("scan.data").read_bytes()[:999])
    assert "cut short" in run("recon scan.list", status=1).stderr
    Path("scan.data").rename("other.data")
    assert "no .data file" in run("recon scan.list", status=1).stderr
    assert "other.list is missing" in run("recon other.data", status=1).stderr

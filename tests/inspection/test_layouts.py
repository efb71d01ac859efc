"""Arrays as public data sets and BART store them."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pytest
from support import exact_dft, fft, gaussian, ifft, radial_spokes, snr, with_phase

from hcorosa_cli import reconstruct, simulate
from hcorosa_cli.simulation.coils import loop_maps, wire_maps

SIZES = {"time": 3, "slice": 5, "coil": 4, "row": 12, "col": 16}
FILLED = {"method": "zero-filled", "fft": "centered"}


def stored(array, order, left_out):
    """Of an array that has all axes in our order, and is the same along those left out."""
    array = np.broadcast_to(array, list(SIZES.values())).transpose(
        [[*SIZES].index(a) for a in order]
    )
    return array[tuple(0 if axis in left_out else slice(None) for axis in order)]


@pytest.mark.parametrize("seed", range(12))
def test_a_mask_and_maps_may_leave_out_any_axis_that_they_share(seed):
    rng = np.random.default_rng(seed)
    order = rng.permutation([*SIZES]).tolist()
    subsets = [names for n in range(3) for names in itertools.combinations(("time", "slice"), n)]
    shared = [(*subsets[rng.integers(4)], *own) for own in (["coil"], [])]
    mask, maps = (
        gaussian(rng, [1 if axis in names else n for axis, n in SIZES.items()], "F")
        for names in shared
    )
    mask, maps = mask.real < 0.5, np.broadcast_to(maps[:1], maps.shape)
    kspace, ours = gaussian(rng, list(SIZES.values()), "F"), ",".join(SIZES)
    options = {"method": "sense", "iterations": 2, "fft": "centered"}
    whole = np.broadcast_to(maps, kspace.shape)
    expected = reconstruct(kspace * mask, maps=whole, axes=ours, **options)
    found = reconstruct(
        stored(kspace, order, ()),
        stored(mask, order, shared[0]),
        maps=stored(maps, order, shared[1])[..., None],
        axes=order,
        **options,
    )
    assert snr(expected, found) > 80


@pytest.mark.parametrize("order", [1, -1])
def test_a_mask_for_each_frame_where_slices_and_coils_are_as_many(order, rng):
    kspace, mask = gaussian(rng, (3, 3, 3, 12, 16), "F"), rng.random((3, 1, 1, 12, 16)) < 0.5
    expected = reconstruct(kspace * mask, axes=[*SIZES], **FILLED)

    def found(kspace, mask):
        turned = (array.T if order < 0 else array for array in (kspace, mask))
        return reconstruct(*turned, axes=[*SIZES][::order], **FILLED)

    assert snr(expected, found(kspace, mask)) > 100
    assert snr(expected, found(kspace * mask, mask.squeeze())) > 100
    with pytest.warns(UserWarning, match="took the mask's axes as .*slice.*; if they are .*time"):
        found(kspace, mask.squeeze())
    with pytest.raises(ValueError, match=re.escape(f"or {(3, 3, 12, 16)[::order]}")):
        found(kspace, mask[:2])


@pytest.mark.parametrize("kind", ["F", "D"])
@pytest.mark.parametrize("axes", ["slice,row,col", "depth,row,col"])
def test_gaps_that_hold_rounding_errors_are_gaps(kind, axes, brain):
    image = with_phase(np.multiply.outer([0.5, 1, 1, 0.5], brain[::2, ::2]))
    kspace, mask = simulate(image, "lines", 0.5, sigma=0.01, axes=axes)
    rounded = np.fft.fftn(np.fft.ifftn(kspace.astype(kind), axes=(1, 2)), axes=(1, 2))
    assert rounded.all() or np.mean(rounded != 0) > 0.9
    options = {"axes": axes, "method": "tv1", "iterations": 20}
    assert snr(reconstruct(kspace, mask, **options), reconstruct(rounded, **options)) > 60


def test_frames_that_only_lack_lines_are_solved_together(run, brain):
    kspace = np.stack([fft(with_phase(brain))] * 4)
    kspace[3, 30:42] = 0
    np.save("k.npy", kspace)
    assert "joint time" in run("recon --kspace k.npy --axes echo,row,col -o x.npy").stderr
    assert snr(brain, np.load("x.npy")[3]) > 20


def test_surface_coils_on_one_side_draw_no_advice_to_shift(brain):
    images = loop_maps(16, (48, 40), 1.05, 0.25)[3:6] * brain[12:60, 10:50]
    reconstruct(fft(images), method="zero-filled", axes="coil,row,col")
    images = loop_maps(8, (96, 61)) * np.pad(brain, ((12, 11), (0, 0)))
    with pytest.warns(UserWarning, match="split across the top"):
        reconstruct(fft(np.roll(images, 48, 1)), method="zero-filled", axes="coil,row,col")


@pytest.mark.parametrize("turns", range(4))
def test_a_body_that_is_bright_where_the_view_cuts_it_draws_no_advice_to_shift(turns, brain):
    shading = 0.2 + np.linspace(-1, 1.3, 48)[:, None] ** 4
    image = np.rot90(shading * (0.3 + brain[12:60, 10:50]), turns)
    assert snr(image, reconstruct(fft(image), method="zero-filled")) > 80


def test_info_knows_barts_files_and_spokes(run, brain):
    points, maps = radial_spokes(21, 64), np.moveaxis(wire_maps(4, (32, 32)), 0, -1)[:, :, None]
    spokes = (exact_dft(points.reshape(-1, 2), (25, 21)) @ brain[::3, ::3].ravel()).reshape(21, 64)
    arrays = {
        "maps": maps,
        "sets": np.multiply.outer(maps, [1, 0]),
        "pattern": (np.arange(32) % 2)[None],
        "traj": np.pad(32 * points, [(0, 0), (0, 0), (0, 1)]).T,
        "spokes": spokes.T[None],
        "grid": fft(ifft(fft(brain))),
    }
    for name, array in arrays.items():
        Path(f"{name}.hdr").write_text(f"# Dimensions\n{' '.join(map(str, array.shape))}\n")
        array.astype("F").T.tofile(f"{name}.cfl")
    found = json.loads(run("info --format json", *arrays).stdout)
    assert [one["content"] for one in found] == [
        "maps",
        "maps",
        "mask",
        "trajectory",
        "kspace",
        "kspace",
    ]
    assert ["--trajectory" in "".join(one["doubts"]) for one in found[4:]] == [True, False]
    assert not any(one["doubts"] for one in found[:4])

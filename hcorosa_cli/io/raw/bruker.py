"""Bruker ParaVision's Cartesian scans: parameters through brukerapi, translated for the sorter."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli.data.scan import Scan
from hcorosa_cli.io.raw.readouts import (
    CONTRAST,
    LINE,
    MULTIBAND,
    PROTON,
    REPETITION,
    Kind,
    Readouts,
    Space,
    listed,
)
from hcorosa_cli.io.raw.sorter import sort
from hcorosa_cli.io.source import Source
from hcorosa_cli.io.table import bruker_files
from hcorosa_cli.notices import DataError, Notice, reading, require

OFF_GRID = re.compile(r"(?<![a-z])[uz]te|spiral|radial", re.IGNORECASE)
KILOBYTE = 1024


class Parameters:
    """A scan's parameters from its `acqp` and `method` files. Call it with a parameter's name."""

    def __init__(self, path: Path) -> None:
        library = require("brukerapi.dataset", "scanner", "reading Bruker raw data")
        # Our loops are those of any Cartesian method, whether or not the library knows its name.
        stage = library.LOAD_STAGES["properties"]
        self.dataset = library.Dataset(path, load=stage, scheme_id="CART_2D")

    def __call__(self, name: str, default: Any = None) -> np.ndarray:
        try:
            return np.atleast_1d(self.dataset[name].value)
        except KeyError:
            if default is None:
                raise DataError(f"its parameter {name} is missing") from None
            return np.atleast_1d(default)

    def count(self, name: str) -> int:
        return max(int(self(name, 1)[0]), 1)


def read(source: Source, role: str) -> Scan:
    path, *companions = bruker_files(source.path)
    if missing := [file.name for file in companions if not file.exists()]:
        raise DataError(f"its parameter file {missing[0]} is missing")
    with warnings.catch_warnings(action="ignore"):
        param = Parameters(path)
        _check_supported(param)
        dtype, notes = np.dtype(param.dataset.numpy_dtype), list[Notice]()
        coils, samples, length = _block(param, path, dtype)
        is_proton = "1H" in str(param("NUC1", "")[0])
        tesla = is_proton * 1e6 * float(param("BF1", 0)[0]) / PROTON
        lines, shifts = _lines(param, coils, samples, _is_360(path), notes)
    if path.stat().st_size != len(lines) * length * dtype.itemsize:
        found = path.stat().st_size / (length * dtype.itemsize)
        raise DataError(
            f"its {path.name} holds {found:g} readouts, and its parameters describe {len(lines)}; "
            "was the scan stopped, or has it navigators?"
        )

    def fetch(rows: np.ndarray) -> Iterator[np.ndarray]:
        with reading(path), path.open("rb") as file:
            for row in rows:
                file.seek(row * length * dtype.itemsize)
                parts = np.frombuffer(file.read(2 * coils * samples * dtype.itemsize), dtype)
                yield parts.astype(np.float32).view(np.complex64).reshape(coils, -1) * shifts[row]

    return sort(Readouts(lines, [_space(param)], fetch, warnings=notes, tesla=tesla), role)


def _check_supported(param: Parameters) -> None:
    name = f"{param('Method', '')[0]} {param('PULPROG', '')[0]}"
    if re.search(r"EPI|Epi", name):
        raise DataError("Bruker's EPI is not supported")
    if param("PVM_MbEncAccelFactor", 1)[0] > 1:
        raise DataError(MULTIBAND)
    if OFF_GRID.search(name):
        raise DataError("it is radial or spiral, and only Bruker's Cartesian scans are supported")
    if param.count("ACQ_dim") < 2 or (param("ACQ_dim_desc", "Spatial") != "Spatial").any():
        raise DataError("it is spectroscopy or a profile, and no image")


def _is_360(path: Path) -> bool:
    return path.name != "fid"


def _block(param: Parameters, path: Path, dtype: np.dtype) -> tuple[int, int, int]:
    """A readout's numbers of coils and samples, and of stored values including padding."""
    coils = param.count("PVM_EncNReceivers")
    if _is_360(path):
        size = int(param.dataset["ACQ_jobs"].nested[0][0])
        return coils, size // 2, coils * size
    size, padded = int(param("ACQ_size")[0]), "KBlock" in str(param("GO_block_size", "")[0])
    unit = KILOBYTE // dtype.itemsize if padded else 1
    return coils, size // 2, -(-coils * size // unit) * unit


def _space(param: Parameters) -> Space:
    def three(name: str, last: float, default: Any = None) -> np.ndarray:
        return np.append(param(name, default), [last] * 3)[:3]

    matrix, view = three("PVM_Matrix", 1), three("PVM_Fov", param("PVM_SliceThick", 0)[0])
    wider = three("PVM_AntiAlias", 1, 1)
    return Space(
        np.rint(matrix * wider).astype(int), view * wider, matrix.astype(int), view, (0, 0)
    )


def _lines(
    param: Parameters, coils: int, samples: int, is_360: bool, notes: list[Notice]
) -> tuple[np.ndarray, np.ndarray]:
    """The line headers in acquisition order, and each line's phase factor for the FOV offset."""
    is_3d = param.count("ACQ_dim") == 3
    sizes = param("PVM_EncMatrix", param("ACQ_size", 0))
    first, second = (
        param(f"PVM_EncSteps{n}", np.arange(side) - side // 2)
        for n, side in enumerate([sizes[1], sizes[2] if is_3d else 1], 1)
    )
    second = second if is_3d else np.zeros(1)
    steps = np.column_stack([np.tile(first, len(second)), np.repeat(second, len(first))])
    if is_3d and len(param("PVM_EncGenSteps2", 0)) > 1:
        steps = np.column_stack([param(f"PVM_EncGenSteps{n}") for n in (1, 2)])
    # ParaVision 360 leaves the phase factor at 1, and may order the slices and not the images.
    train = param.count("ACQ_rare_factor" if is_360 else "ACQ_phase_factor")
    train = max(train, param.count("ACQ_phase_factor"))
    images, slices, echoes = map(param.count, ("NI", "NSLICES", "ACQ_n_echo_images"))
    order = param("ACQ_obj_order", range(images))
    if len(order) < images and np.array_equal(np.sort(order[:slices]), np.arange(slices)):
        repeats = np.arange(max(images // (slices * echoes), 1))[:, None] * slices
        order = np.add.outer((repeats + order[:slices]) * echoes, range(echoes)).ravel()
    loops = param.count("NR"), len(steps) // train, len(order), train
    repetition, shot, image, echo_in_train = np.indices(loops).reshape(4, -1)
    others = max(len(order) // (slices * echoes), 1)
    if others > 1 and slices > 1:
        notes.append(Notice("its images are taken as slices that repeat; check their order"))

    lines = np.zeros(len(image), LINE)
    other, lines["slice"], echo = np.unravel_index(order[image], (others, slices, echoes))
    lines["kind"], lines["coils"], lines["samples"] = Kind.IMAGING, coils, samples
    lines["step"] = steps[shot * train + echo_in_train]
    lines["frame"][:, REPETITION], lines["frame"][:, CONTRAST] = repetition * others + other, echo
    lines["times"] = np.column_stack(
        [
            listed(param("EffectiveTE", param("ACQ_echo_time", [])).tolist(), echo),
            listed(param("ACQ_repetition_time", []).tolist(), np.maximum(repetition, other)),
            listed(param("ACQ_inversion_time", []).tolist(), np.maximum(repetition, other)),
        ]
    )
    # In a spin echo, ACQ_flip_angle is that of the refocusing pulse.
    pulse = param("ExcPulse1", param("ExcPulse", 0)).ravel()
    lines["flip"] = float(pulse[2] if len(pulse) > 2 else param("ACQ_flip_angle", 0)[0])
    lines["reverse"] = (echo % 2 == 1) & (param("EchoAcqMode", "")[0] == "allEchoes")
    lines["position"], lines["directions"] = (
        pose[lines["slice"]] for pose in _poses(param, slices)
    )
    # A scaling of -1 turns a gradient around. In 2-D the third only selects the slice.
    signs = np.sign([param(f"ACQ_scaling_{n}", 1)[0] or 1 for n in ("read", "phase", "slice")])
    signs[2] = signs[2] if is_3d else 1
    lines["directions"] *= signs[:, None]
    # The scanner applies the FOV offset along the readout only. Rows run against their gradient.
    across, through = (np.resize(param(f"ACQ_{n}_offset", 0), slices) for n in ("phase1", "slice"))
    view = _space(param).view[1:].clip(1e-9)
    offsets = np.column_stack([-across, through])[lines["slice"]] * signs[1:] / view
    return lines, np.exp(2j * np.pi * (lines["step"] * offsets).sum(1)).astype(np.complex64)


def _poses(param: Parameters, slices: int) -> tuple[np.ndarray, np.ndarray]:
    """Each slice's centre and directions, or zeros if the parameters don't give them."""
    try:
        affines = np.array(param.dataset.acquisition_affines())[:slices, :3]
    except Exception:  # the library has several kinds for what is missing
        return np.zeros((slices, 3)), np.zeros((slices, 3, 3))
    # The library centres a slab's partitions evenly about its middle, but not rows and columns.
    sizes = np.append(param("PVM_EncMatrix", param("PVM_Matrix")), 1)[:3] - [0, 0, 1]
    columns = affines[..., :3].swapaxes(1, 2)
    return affines @ [*sizes / 2, 1], columns / np.linalg.norm(columns, axis=2, keepdims=True)

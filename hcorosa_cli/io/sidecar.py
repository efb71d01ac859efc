"""The JSON record beside each output. It names no input file, as names can identify patients."""

import hashlib
import json
import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from hcorosa_cli import __version__
from hcorosa_cli.data.axes import parse_axes
from hcorosa_cli.data.geometry import Geometry
from hcorosa_cli.data.scan import Raw, Scan, Times
from hcorosa_cli.io.source import real_path
from hcorosa_cli.io.staging import Staging
from hcorosa_cli.notices import DataError, Notice, Option

FORMAT_VERSION = 1
Record = dict[str, Any]


def path_of(output: Path) -> Path:
    """`a.npy.json`, and not `a.json`, which may be the BIDS sidecar of the user's `a.nii`."""
    named = output if output.name not in ("", "..") else output.resolve()
    return named.parent / f"{named.name}.json"


def digest(paths: Iterable[Path], prefix: str = "") -> str:
    """SHA-256 of the files' contents in turn. A folder stands for its files, by name."""
    total = hashlib.sha256(prefix.encode(errors="replace"))
    for path in paths:
        for part in sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]:
            with part.open("rb") as file:
                while block := file.read(1 << 20):
                    total.update(block)
    return total.hexdigest()


def write(scan: Scan, record: Record, output: Path, staging: Staging) -> None:
    """Describe `output`, which must be drafted already."""
    content = {
        "format_version": FORMAT_VERSION,
        "tool": "hcorosa",
        "tool_version": __version__,
        **record,
        **time_entries(scan.times),
        "shape": scan.data.shape,
        "axes": scan.axes,
        "geometry": scan.geometry and asdict(scan.geometry),
        **({"raw": _raw_record(scan.raw, scan)} if scan.raw else {}),
        "sha256": digest([staging.drafts[real_path(output)]]),
    }
    text = json.dumps(plain(content), indent=2, allow_nan=False)
    staging.draft(path_of(output)).write_text(text + "\n", "utf-8")


def time_entries(times: Times) -> Record:
    """Each time as a list, or as one number if all frames share it."""
    return {name: values if len(set(values)) > 1 else values[0] for name, values in times.items()}


def _raw_record(raw: Raw, scan: Scan) -> Record:
    """What undersampled k-space keeps of its raw file."""
    noise = None if raw.noise is None else [raw.noise.real.tolist(), raw.noise.imag.tolist()]
    crop = [[part.start, part.stop] for part in raw.crop]
    return {"crop": crop, "noise": noise, "is_3d": raw.is_3d, "times": scan.times}


def _apply_raw(scan: Scan, record: Record) -> None:
    """The inverse of `_raw_record`."""
    sizes = dict(zip(scan.axes or (), scan.data.shape, strict=False))
    rows, cols = (slice(start, stop) for start, stop in record["crop"])
    noise = None
    if record["noise"] is not None:
        real, imaginary = np.array(record["noise"], np.float32)
        noise = (real + 1j * imaginary).reshape(sizes.get("coil", 1), -1)
    if not (range(sizes["row"])[rows] and range(sizes["col"])[cols]):
        raise ValueError
    scan.raw = Raw((rows, cols), noise, is_3d=bool(record["is_3d"]))
    scan.times = {name: [*map(float, values)] for name, values in record["times"].items()}


def read(output: Path) -> Record | None:
    """Our record of `output`, or None if there is none."""
    try:
        record = json.loads(path_of(output).read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) and record.get("tool") == "hcorosa" else None


def is_the_users(output: Path) -> bool:
    """Whether a file with content that we didn't write lies where the sidecar would."""
    with suppress(OSError):
        start = path_of(output).read_bytes()[:200].strip()
        return bool(start) and not (
            (start[:1] == b"{" and b'"format_version"' in start) or read(output)
        )
    return False


def describes(record: Record, output: Path) -> bool:
    return output.exists() and record.get("sha256") == digest([output])


def apply(scan: Scan, path: Path, axes_given: bool) -> None:
    """Give `scan` the axes, geometry, crop and noise scan that its sidecar recorded."""
    record, name = read(path), path_of(path).name
    unnamed = not (axes_given or scan.axes)
    if record is None:
        if unnamed and path_of(path).is_file() and not _is_json(path_of(path)):
            fault = "its sidecar is damaged, and was ignored; name any coils or frames with "
            scan.warnings.append(Notice(fault, Option("axes")))
        return
    try:
        if record["format_version"] > FORMAT_VERSION:
            raise DataError(f"its sidecar {name} is from a later hcorosa; upgrade to read it")
        if not describes(record, path):
            changed = "it changed after its sidecar was written; "
            if record["geometry"] and scan.geometry is None:
                scan.warnings.append(Notice(changed, "geometry needs ", Option("like")))
            if record.get("raw"):
                scan.warnings.append(Notice(changed, "any crop and noise scan are left out"))
            if unnamed and set(record["axes"] or ()) - {"slice", "row", "col"}:
                axes = Option("axes", ",".join(record["axes"]))
                scan.warnings.append(Notice(changed, "if its axes didn't, pass ", axes))
            return
        on_grid = record["content"] == "kspace" and not record.get("options", {}).get("off_grid")
        scan.order, scan.fft = None, "centered" if on_grid else None
        if scan.axes is None:
            scan.axes = parse_axes(record["axes"])
        elif "depth" in (record["axes"] or ()):  # image formats hold it in the place of slices
            scan.axes = tuple(axis.replace("slice", "depth") for axis in scan.axes)
        if "echo" in (record["axes"] or ()) and "echo" not in (scan.axes or ()):  # as in DICOM
            stack = scan.stack().unfolded(record["shape"][record["axes"].index("echo")])
            scan.data, scan.axes = stack, stack.axes
        scan.geometry = record["geometry"] and Geometry(**record["geometry"])
        if scan.geometry and not np.isfinite(scan.geometry.millimetres).all():
            raise ValueError
        if record.get("raw"):
            _apply_raw(scan, record["raw"])
    except DataError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        raise DataError(f"its sidecar {name} is damaged; mend or remove it") from None


def _is_json(path: Path) -> bool:
    try:
        json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    return True


def plain(value: Any) -> Any:
    """`value` as strict JSON holds it: lists for tuples, and null for what is not finite."""
    if isinstance(value, Notice):
        return value.anonymous()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

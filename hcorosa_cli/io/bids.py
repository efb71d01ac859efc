"""NAME.json beside NAME.nii.gz: a raw scan's times, where BIDS looks and as it means them."""

import json
import os
from contextlib import suppress
from pathlib import Path

from hcorosa_cli import __version__
from hcorosa_cli.data.scan import Times
from hcorosa_cli.io import sidecar
from hcorosa_cli.io.staging import Staging
from hcorosa_cli.io.table import split_name

SINGLE = "InversionTime", "RepetitionTime", "RepetitionTimeExcitation"


def path_of(output: Path) -> Path:
    return output.with_name(f"{split_name(output)[0]}.json")


def unit_of(field_map: Path) -> str | None:
    """A field map's `Units`, Hz or rad/s, if the JSON beside it states them."""
    with suppress(OSError, ValueError, RecursionError, AttributeError):
        unit = json.loads(path_of(field_map).read_bytes()).get("Units")
        return unit if unit in ("Hz", "rad/s") else None
    return None


def is_free(path: Path) -> bool:
    """Whether there is no such file, or only one that we wrote and that nobody has edited."""
    try:
        entries = json.loads(path.read_bytes()) if path.suffix == ".json" else {}
        return bool(entries.pop("Checksum") == _checksum(entries))
    except (OSError, ValueError, RecursionError, AttributeError, KeyError, TypeError):
        return not os.path.lexists(path)


def write(times: Times, output: Path, staging: Staging) -> None:
    """Draft the file if there are times to give, or an earlier result's to take back."""
    path = path_of(output)
    if not (times or path.exists()) or not is_free(path):
        return
    times = dict(times)
    if repetition := times.get("RepetitionTime"):
        # A TR that is longer than TI spans the inversion.
        prepared = 0 < times.get("InversionTime", [0])[0] < repetition[0]
        times[f"RepetitionTime{'Preparation' if prepared else 'Excitation'}"] = repetition
        if len(repetition) > 1:  # for a series, BIDS means the time between volumes
            del times["RepetitionTime"]
    if "FrameInterval" in times:
        times["RepetitionTime"] = times.pop("FrameInterval")
    entries = {"ConversionSoftware": "hcorosa", "ConversionSoftwareVersion": __version__}
    # For the others BIDS allows only a number, so their lists are left to our own sidecar.
    stated = sidecar.time_entries(times).items()
    entries |= {key: x for key, x in stated if not (isinstance(x, list) and key in SINGLE)}
    text = json.dumps(entries | {"Checksum": _checksum(entries)}, indent=2)
    staging.draft(path).write_text(text + "\n", "utf-8")


def _checksum(entries: sidecar.Record) -> str:
    return sidecar.digest([], json.dumps(entries))[:16]

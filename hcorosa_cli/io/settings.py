"""NAME.EXT.json as a user writes it: the options of that file alone."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from hcorosa_cli.io import sidecar
from hcorosa_cli.io.paths import locate
from hcorosa_cli.io.source import Source
from hcorosa_cli.notices import DataError, Notice, OptionError, Warn
from hcorosa_cli.options import PARSERS, Options

FILES = "mask", "maps", "trajectory", "field_map", "sample_times", "calibration_scan", "like"
OPTIONS = Options().record().keys() - {"method"}


def settings_of(path: Path, warn: Warn) -> dict[str, Any]:
    """The parsed options by keyword, with a `Source` for each file that they name."""
    own, stated = sidecar.path_of(path), None
    with suppress(OSError, ValueError, RecursionError):  # reading the sidecar warns of these
        stated = json.loads(own.read_bytes())
    if not isinstance(stated, dict) or "hcorosa" in map(stated.get, ("tool", "ConversionSoftware")):
        return {}
    settings: dict[str, Any] = {}
    for key, value in stated.items():
        name = key.strip().lower().removeprefix("--").replace("-", "_").replace("lambda", "lam")
        if name not in (*FILES, *OPTIONS):
            warn(Notice(f'the key "{key}" of ', own, " is no option of one file, and was ignored"))
        elif value is not None and name in FILES:
            settings[name] = locate(str(own.parent / str(value)))
        elif value is not None:
            is_no = isinstance(getattr(Options, name), bool) and str(value).lower() in (
                "false",
                "no",
            )
            try:
                settings[name] = False if is_no else PARSERS[name](name, value)
            except OptionError as error:
                raise DataError(error, source=own) from None
    return settings


def files_named(path: Path) -> dict[str, Source]:
    """The files that a scan's settings name, by role."""
    with suppress(DataError):  # the scan fails when it is read
        return {role: x for role, x in settings_of(path, lambda _: None).items() if role in FILES}
    return {}

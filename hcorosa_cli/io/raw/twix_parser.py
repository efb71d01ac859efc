"""The parser of twixtools, without its plotting and regridding, which take a second to import."""

import importlib
import sys
from functools import cache
from importlib.util import find_spec, module_from_spec
from types import ModuleType

from hcorosa_cli.notices import require

PARTS = "hdr_def", "helpers", "mdb", "mdh_def", "twixprot"


@cache
def twixtools() -> ModuleType:
    """The package with only its `PARTS`. A program's own `import twixtools` still gets all."""
    spec = None if "twixtools" in sys.modules else find_spec("twixtools")
    if spec is None:
        return require("twixtools", "scanner", "reading Siemens raw data")
    package = sys.modules["twixtools"] = module_from_spec(spec)
    try:
        for name in PARTS:
            importlib.import_module(f"twixtools.{name}")
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "twixtools"]:
            del sys.modules[name]
    return package

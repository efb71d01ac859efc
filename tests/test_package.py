import ast
import graphlib
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from support import ROOT

LAYERS = [
    *("__main__", "cli", "api", "batch", "report", "io", "pipeline", "simulation", "inspection"),
    *("corrections", "calibration", "scoring", "options", "methods", "metrics", "data", "solver"),
    *("acquisition", "norms", "fourier", "kernels", "process", "parsing", "notices"),
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "hcorosa_cli").rglob("*.py")
}


def imported(text):
    """The package's modules that this source imports, in any form and at any depth."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in MODULES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            yield from {name if name in MODULES else node.module for name in names} & MODULES.keys()


# The top module only holds the version, and loads the functions on use.
GRAPH = {
    name: set(imported(path.read_text("utf-8"))) - {"hcorosa_cli"}
    for name, path in MODULES.items()
    if name != "hcorosa_cli"
}


def test_every_form_of_import_is_seen():
    text = "import hcorosa_cli.api\ndef f(): from hcorosa_cli import fourier\n"
    text += "from hcorosa_cli.metrics import snr"
    assert set(imported(text)) == {f"hcorosa_cli.{name}" for name in ("api", "fourier", "metrics")}


def test_imports_point_down():
    for name, others in GRAPH.items():
        for other in others:
            assert LAYERS.index(other.split(".")[1]) >= LAYERS.index(name.split(".")[1]), (
                name,
                other,
            )


def test_imports_form_no_circle():
    assert set(graphlib.TopologicalSorter(GRAPH).static_order()) == GRAPH.keys()


def test_the_tests_mirror_the_package():
    folders = {path.parent.relative_to(ROOT / "tests") for path in ROOT.glob("tests/**/test_*.py")}
    assert [name for name in folders if not (ROOT / "hcorosa_cli" / name).is_dir()] == []


def test_the_wheel_holds_every_module():
    shutil.copytree(ROOT / "hcorosa_cli", "hcorosa_cli", ignore=lambda *_: ["__pycache__"])
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, name)
    script = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    with zipfile.ZipFile(next(Path("dist").glob("hcorosa-*.whl"))) as wheel:
        assert {str(path) for path in Path("hcorosa_cli").rglob("*.py")} <= set(wheel.namelist())

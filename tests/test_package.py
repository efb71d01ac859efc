import ast
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

from support import ROOT

LAYERS = [
    *("__main__", "commands", "api", "batch", "report", "formats", "reconstruction", "methods"),
    *("simulation", "solver", "acquisition", "metrics", "masks", "stack", "parallel"),
    *("fourier", "errors"),
]


def test_imports_point_down():
    for path in (ROOT / "hcorosa_cli").rglob("*.py"):
        layer = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            module = getattr(node, "module", None) or ""
            if layer != "__init__" and module.startswith("hcorosa_cli."):
                assert LAYERS.index(module.split(".")[1]) >= LAYERS.index(layer), (path, module)


def test_the_wheel_holds_every_module():
    shutil.copytree(ROOT / "hcorosa_cli", "hcorosa_cli", ignore=lambda *_: ["__pycache__"])
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, name)
    script = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    with zipfile.ZipFile(next(Path("dist").glob("hcorosa-*.whl"))) as wheel:
        assert {str(path) for path in Path("hcorosa_cli").rglob("*.py")} <= set(wheel.namelist())

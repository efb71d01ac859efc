"""Machine code from LLVM assembly, through llvmlite. It is kept on disk for the next run."""

import ctypes
import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from hcorosa_cli.kernels.loops import ENTRY

Kernel = Callable[[int, int, int, int], None]
_PROTOTYPE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 2, *[ctypes.c_int64] * 2)
_DIGEST = hashlib.sha256().digest_size
_lock = threading.Lock()


def vector_width() -> int:
    return 16 if "+avx512f" in _processor()[1] else 8


def load(assemble: Callable[[], str], recipe: str | None = None) -> Kernel:
    """The function that `assemble()` defines, compiled for this processor.

    A `recipe` says which of the package's own formulas that is. The cache then also remembers which
    kernel it led to, since assembling takes far longer than loading.
    """
    folder = _cache_folder()
    note = recipe and folder / _name("recipe", f"{recipe} {_source_stamp()}")
    name = (_read(note) or b"").decode() if note else ""
    with _lock:
        machine, engine, loaded = _linker()
        code = (loaded.get(name) or _read(folder / name)) if name else None
        if code is None:
            assembly = assemble()
            name = _name("kernel", assembly)
            code = loaded.get(name) or _read(folder / name)
            if code is None:
                module = llvm.parse_assembly(assembly.replace(f"@{ENTRY}(", f"@{name}("))
                module.triple = machine.triple
                code = machine.emit_object(module)
                _write(folder / name, code)
            if note:
                _write(note, name.encode())
        if name not in loaded:
            loaded[name] = code  # the engine reads it in place
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
        return _PROTOTYPE(engine.get_function_address(name))


def _name(kind: str, content: str) -> str:
    key = f"{content} {llvmlite.__version__} {llvm.get_process_triple()} {_processor()}"
    return f"{kind}_{hashlib.sha256(key.encode()).hexdigest()}"


@cache
def _source_stamp() -> str:
    """Changes whenever any of the package's source does."""
    package = Path(__file__).parents[1]
    folders = [str(package), *(entry.path for entry in os.scandir(package) if entry.is_dir())]
    files = (file for folder in folders for file in os.scandir(folder) if file.name.endswith(".py"))
    return f"{package} {sorted((file.stat().st_size, file.stat().st_mtime_ns) for file in files)}"


@cache
def _processor() -> tuple[str, str]:
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


@cache
def _linker() -> tuple[Any, Any, dict[str, bytes]]:
    llvm.check_jit_execution()  # or the process would crash on its first kernel
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(*_processor(), opt=3, jit=True)
    return machine, llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine), {}


def _cache_folder() -> Path:
    # Unlike Path.home, this doesn't raise where there is no home folder.
    default = os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("XDG_CACHE_HOME") or default) / "hcorosa"


def _is_private(path: Path) -> bool:
    """The cache holds code that we run, so nobody else may be able to write it."""
    status = path.stat()
    return os.name != "posix" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)


def _checksum(path: Path, code: bytes) -> bytes:
    """SHA-256 of the file's name and the code, so that a renamed cache entry is rejected."""
    return hashlib.sha256(path.name.encode() + code).digest()


def _read(path: Path) -> bytes | None:
    """The cached code, unless it is missing or can't be trusted."""
    with suppress(OSError):
        content = path.read_bytes() if _is_private(path.parent) and _is_private(path) else b""
        if _checksum(path, content[_DIGEST:]) == content[:_DIGEST]:
            return content[_DIGEST:]
    return None


def _write(path: Path, code: bytes) -> None:
    # A torn write fails the checksum, and without a cache the next run only compiles again.
    with suppress(OSError):
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        if _is_private(path.parent):
            path.unlink(missing_ok=True)
            path.touch(0o600)
            path.write_bytes(_checksum(path, code) + code)

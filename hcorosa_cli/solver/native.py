"""Machine code from Numba, kept on disk and loaded without Numba.

Importing Numba and loading from its own cache takes longer than reconstructing ten
slices. The kernels here take raw pointers and call nothing, so their object code stands
alone, and llvmlite loads it in a few hundredths of a second.
"""

import ctypes
import hashlib
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

Kernel = Callable[..., None]
_lock = threading.Lock()
_ENTRY = "kernel"
_DIGEST = hashlib.sha256().digest_size


def load(identity: str, arguments: Sequence[Any], build: Callable[[], Any]) -> Kernel:
    """The C function that `build` compiles as a `numba.cfunc`, from the cache if it is there.

    `identity` must change whenever the code would. `arguments` are its ctypes.
    """
    with _lock:  # a cluster's worker may run several threads
        return _load(identity, arguments, build)


def _load(identity: str, arguments: Sequence[Any], build: Callable[[], Any]) -> Kernel:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu, features, opt=3, jit=True)
    key = f"{identity} {llvmlite.__version__} {machine.triple} {cpu} {features}"
    path = _cache_folder() / hashlib.sha256(key.encode()).hexdigest()

    code = _read(path)
    if code is None:
        function = build()
        module = llvm.parse_assembly(function.inspect_llvm())
        if any(f.is_declaration and not f.name.startswith("llvm.") for f in module.functions):
            # This Numba left calls into its runtime, so the code can only run beside it.
            return _bind(function.address, arguments, function)
        module.get_function(function.native_name).name = _ENTRY
        code = machine.emit_object(module)
        _write(path, code)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return _bind(engine.get_function_address(_ENTRY), arguments, (engine, code))


def _bind(address: int, arguments: Sequence[Any], owner: object) -> Kernel:
    kernel: Any = ctypes.CFUNCTYPE(None, *arguments)(address)
    kernel.owner = owner  # the code lives only as long as this does
    return kernel


def _cache_folder() -> Path:
    # Unlike Path.home, this doesn't raise where there is no home folder.
    default = os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("XDG_CACHE_HOME") or default) / "hcorosa"


def _read(path: Path) -> bytes | None:
    """The cached code, unless it is missing or fails its checksum."""
    with suppress(OSError):
        content = path.read_bytes()
        if hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]:
            return content[_DIGEST:]
    return None


def _write(path: Path, code: bytes) -> None:
    # A torn write fails the checksum, and without a cache the next run only compiles again.
    with suppress(OSError):
        path.parent.mkdir(0o700, parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(code).digest() + code)

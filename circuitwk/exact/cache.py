"""Compiled kernels, kept on disk by the text of their source.

Numba's own cache has no checksums and wants a writable folder beside the source. So it is only
ever pointed at a private scratch folder, and what it writes there is stored as one zip archive:
written atomically, so that two processes cannot collide, and checksummed, so that damage means a
fresh compilation and never a crash.
"""

import hashlib
import importlib.util
import os
import sys
import tempfile
import threading
import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType

import platformdirs

from circuitwk.support import progress
from circuitwk.support.errors import InputError
from circuitwk.support.files import replacing

_MOST_ENTRIES = 500
_lock = threading.RLock()


def cache_folder() -> Path:
    return Path(os.environ.get("CIRCUITWK_CACHE") or platformdirs.user_cache_dir("circuitwk"))


def load_module(source: str) -> ModuleType:
    """Import generated source, compiling it only if it has never been compiled here before.

    Its kernels need an explicit signature, so that they compile at import, and `cache=True`.
    """
    with _lock:
        _require_compiler()
        name = "_circuitwk_" + hashlib.sha256((_toolchain() + source).encode()).hexdigest()[:32]
        return sys.modules.get(name) or _load(name, source)


@cache
def load_kernels(module_name: str) -> ModuleType:
    """`load_module` for one of this package's own files of kernels, which nothing else imports."""
    spec = importlib.util.find_spec(module_name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(module_name)
    return load_module(Path(spec.origin).read_text(encoding="utf-8"))


def _require_compiler() -> None:
    from numba import config

    if config.DISABLE_JIT:
        raise InputError(
            "NUMBA_DISABLE_JIT is set, but the exact solvers exist only as compiled code.",
            remedy="Unset that environment variable. The linear theory needs no compiler: "
            "'analyze --exact none'.",
        )


@cache
def _toolchain() -> str:
    """Everything besides the source that decides the machine code."""
    import numba
    import numpy
    from numba.core.registry import cpu_target

    processor = cpu_target.target_context.codegen().magic_tuple()
    return repr((sys.version, numba.__version__, numpy.__version__, processor))


def _load(name: str, source: str) -> ModuleType:
    entry = cache_folder() / f"{name}.zip"
    with tempfile.TemporaryDirectory(prefix="circuitwk-") as scratch:
        file, compiled = Path(scratch, f"{name}.py"), Path(scratch, "__pycache__")
        file.write_text(source, encoding="utf-8")
        os.utime(file, (1e9, 1e9))  # Older Numba versions take another time for another source.
        compiled.mkdir()
        found = _unpack(entry, compiled)
        if not found:
            progress.report("Compiling the solver")
        module = _execute(name, file)
        if not found:
            _pack(compiled, entry)
    return module


def _execute(name: str, file: Path) -> ModuleType:
    from numba import config

    module = ModuleType(name)
    module.__file__ = str(file)
    sys.modules[name] = module
    users_folder, config.CACHE_DIR = config.CACHE_DIR, ""
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    finally:
        config.CACHE_DIR = users_folder
    return module


def _unpack(entry: Path, folder: Path) -> bool:
    try:
        with zipfile.ZipFile(entry) as archive:
            files = {Path(name).name: archive.read(name) for name in archive.namelist()}
    except Exception:  # What zipfile raises depends on where the damage is.
        return False
    for name, content in files.items():
        (folder / name).write_bytes(content)
    with suppress(OSError):
        entry.touch()
    return True


def _pack(folder: Path, entry: Path) -> None:
    """Store an entry and drop the least recently used, unless the cache cannot be written."""
    with suppress(OSError, InputError):
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with replacing(entry) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for file in folder.iterdir():
                archive.writestr(file.name, file.read_bytes())
        entries = sorted(entry.parent.glob("_circuitwk_*.zip"), key=os.path.getmtime)
        for stale in entries[:-_MOST_ENTRIES]:
            stale.unlink()

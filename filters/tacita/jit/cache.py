"""Compiled kernels on disk. The cache is only ever a short cut: if it cannot be used, kernels are compiled."""

import contextlib
import functools
import hashlib
import os
import sys
import tempfile
from pathlib import Path

import llvmlite
import llvmlite.binding as llvm
import platformdirs

MOST_FILES = 4_000
_DIGEST_BYTES = 32
_PACKAGE = Path(__file__).parent.parent


def _folder() -> Path:
    return Path(os.environ.get("TACITA_CACHE") or platformdirs.user_cache_dir("tacita")) / "kernels"


@functools.cache
def source_digest() -> bytes:
    """Of this package's own source, which decides how kernels lay out their numbers."""
    return hashlib.sha256(b"".join(source.read_bytes() for source in sorted(_PACKAGE.rglob("*.py")))).digest()


@functools.cache
def _circumstances() -> bytes:
    """Everything but the model that decides a kernel's machine code, this package's own source included."""
    machine = (llvm.get_process_triple(), llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten())
    return hashlib.sha256(repr((machine, sys.version, llvmlite.__version__)).encode() + source_digest()).digest()


def _path(name: str) -> Path:
    return _folder() / hashlib.sha256(_circumstances() + name.encode()).hexdigest()


def read(name: str) -> bytes | None:
    try:
        stored = _path(name).read_bytes()
    except OSError:
        return None
    checksum, data = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return data if hashlib.sha256(data).digest() == checksum else None


def write(name: str, data: bytes) -> None:
    with contextlib.suppress(OSError):
        path = _path(name)
        # The files are machine code that will be run: nobody else may write them.
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as file:
            file.write(hashlib.sha256(data).digest() + data)
        Path(file.name).replace(path)
        files = list(path.parent.iterdir())
        if len(files) > MOST_FILES:
            for old in sorted(files, key=lambda file: file.stat().st_mtime)[: MOST_FILES // 2]:
                old.unlink()

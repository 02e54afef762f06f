"""Turn a kernel's text into machine code, once, and call it."""

import contextlib
import ctypes
import functools
import itertools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeAlias

import llvmlite.binding as llvm
import numpy as np
from numpy.typing import NDArray

from tacita.base.cpu import cores, setting_up
from tacita.base.interruption import check_wanted
from tacita.jit import binding, cache
from tacita.jit.code import Code

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]
Arguments: TypeAlias = tuple[NDArray[Any], ...]

SYMBOLIC_LOCK = threading.RLock()
"""Held while any CasADi object exists: building graphs in two threads crashes the process."""

# Work is counted in rough operations per particle, summed; 1e7 of them take about a millisecond.
# Giving up the GIL for less than this costs more, in waiting to get it back, than it frees.
_WORTH_RELEASING = 3e6
_WORTH_A_THREAD = 5e6
_BETWEEN_CHECKS, _MOST_PARTS = 2e8, 1024
"""Work that can be interrupted is cut into parts of about this size."""
_callers: set[int] = set()
_libraries = itertools.count()
_linking = threading.Lock()
_compiling_forbidden = ContextVar("compiling_forbidden", default=False)


class NotCompiled(Exception):
    """A kernel was first needed inside `no_compiling`."""


class no_compiling:
    """For callers that may not block: inside, a kernel that is not ready raises `NotCompiled`."""

    def __enter__(self) -> None:
        self._token = _compiling_forbidden.set(True)

    def __exit__(self, *_: object) -> None:
        _compiling_forbidden.reset(self._token)


@functools.cache
def _compiler() -> tuple[Any, Any]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=llvm.get_host_cpu_features().flatten(), opt=2, reloc="pic", jit=True
    )
    if _needs_jit_link(machine.triple):
        # Where llvmlite cannot set it up, as on Windows, the default linker is better than none.
        with contextlib.suppress(RuntimeError):
            return machine, llvm.create_lljit_compiler(machine, use_jit_link=True, suppress_errors=True)
    return machine, llvm.create_lljit_compiler(machine, use_jit_link=False, suppress_errors=True)


def _needs_jit_link(triple: str) -> bool:
    """ARM64 code reaches its data only within 4 GB. The default linker maps each section wherever there is room, and
    aborts the process if they land further apart. JITLink maps them together."""
    return triple.startswith(("aarch64", "arm64"))


def _compile(text: str) -> bytes:
    with _linking:
        machine, _ = _compiler()
    # A context of its own, so that the module's constants are freed with it.
    module = llvm.parse_assembly(text, llvm.create_context())
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.add_loop_rotate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1)))
    return bytes(machine.emit_object(module))


def _link(machine_code: bytes) -> Any:
    library = llvm.JITLibraryBuilder().add_object_img(machine_code).add_current_process().export_symbol("entry")
    for name, address in binding.SYMBOLS.items():
        library.import_symbol(name, address)
    for name in ("betainc", "gammainc", "gammaincc"):
        if f"scipy_{name}".encode() in machine_code:
            library.import_symbol(f"scipy_{name}", _scipy_function(name))
    with _linking:
        return library.link(_compiler()[1], f"kernel{next(_libraries)}")


def _scipy_function(name: str) -> int:
    """The address of the double-precision C function behind one of SciPy's special functions."""
    from scipy.special import cython_special

    signature_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    pointer_type = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    for exported, capsule in cython_special.__pyx_capi__.items():
        if exported.lstrip("_pyxfuse0123456789") == name and signature_of(capsule).startswith(b"double (double"):
            return int(pointer_type(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature_of(capsule)))
    raise LookupError(f"SciPy exports no C function {name}")


def thread_count() -> int:
    """`TACITA_THREADS`, or else the cores that this process may use."""
    asked = os.environ.get("TACITA_THREADS", "")
    if asked.isdecimal() and int(asked):
        return int(asked)
    return cores()


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One per process: a forked child has none of its parent's threads."""
    return ThreadPoolExecutor(thread_name_prefix="tacita-kernel")


class Linked:
    """Machine code written by `build`, compiled when first needed. `name` must identify what `build` writes."""

    writes = Code

    def __init__(self, name: str, build: Callable[[Code], None]) -> None:
        self._name, self._build = name, build
        self._lock = threading.Lock()
        self._library: Any = None

    def _linked(self) -> Any:
        if self._library is None:
            if _compiling_forbidden.get():
                raise NotCompiled(self._name)
            with self._lock, setting_up():
                if self._library is None:
                    self._library = _link(cache.read(self._name) or self._compiled())
        return self._library

    def _compiled(self) -> bytes:
        code = self.writes()
        with SYMBOLIC_LOCK:
            self._build(code)
        machine_code = _compile(code.module())
        cache.write(self._name, machine_code)
        return machine_code


class Kernel(Linked):
    """Called from Python."""

    _call: Callable[..., int] | None = None

    def __call__(self, arrays: Arguments, *integers: int) -> int:
        result = (self._call or self._loaded())(False, arrays, *integers)
        if result < 0:
            raise self._refusal(result)
        return result

    def divided(self, work: float, arrays: Arguments, *integers: int) -> None:
        """Call a kernel whose first two integers are its share of the particles, on threads if that pays."""
        if work < _WORTH_RELEASING:
            result = (self._call or self._loaded())(False, arrays, 0, 1, *integers)
        else:
            result = self._in_parts(work, arrays, integers)
        if result < 0:
            raise self._refusal(result)

    def _in_parts(self, work: float, arrays: Arguments, integers: tuple[int, ...]) -> int:
        """Cores that other callers are using are left to them, or a few large updates would crowd out all else."""
        pool, call, result = _pool(os.getpid()), self._call or self._loaded(), 0
        threads = max(1, min(thread_count() - len(_callers), int(work / _WORTH_A_THREAD)))
        parts = threads * (int(min(work / _BETWEEN_CHECKS, _MOST_PARTS) / threads) + 1 if check_wanted() else 1)
        _callers.add(threading.get_ident())
        try:
            for first in range(0, parts, threads):
                check_wanted()
                others = [pool.submit(call, True, arrays, first + k, parts, *integers) for k in range(1, threads)]
                result = min([call(True, arrays, first, parts, *integers), *(other.result() for other in others)])
        finally:
            _callers.discard(threading.get_ident())
        return result

    def _refusal(self, result: int) -> TypeError:
        return TypeError(
            f"{self._name[:60]}: array {-result} is missing, too small, not contiguous or of the wrong type"
        )

    def _loaded(self) -> Callable[..., int]:
        library = self._linked()
        self._call = binding.built_in(library["entry"], library)
        return self._call


def kernel(build: Callable[[Code], None]) -> Kernel:
    """Decorate a function that writes a kernel which is the same for every model."""
    return Kernel(f"{build.__module__}.{build.__qualname__}", build)

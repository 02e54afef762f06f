"""How Python calls a kernel: as a built-in function, `kernel(releases_gil, arrays, *integers)`.

A kernel reads the arrays' addresses from the objects themselves and checks their types and sizes in
machine code. That is twenty times cheaper than a call through ctypes with the checks in Python,
and a wrong argument still cannot corrupt memory.
"""

import ctypes
from collections.abc import Callable

import numpy as np

_HEAD = object.__basicsize__
TYPE_NUMBERS = {"double": np.dtype(np.float64).num, "i64": np.dtype(np.int64).num}

# The address of item `index`, or null unless that is a C-contiguous array of this type with at least `size`
# entries. The offsets are those of NumPy's PyArrayObject and PyArray_Descr, which are part of its stable ABI.
ADDRESS = f"""
@ndarray = external global i8
define internal ptr @address(ptr %tuple, i64 %index, i64 %size, i32 %wanted) noinline nounwind {{
entry:
  %at_length = getelementptr i8, ptr %tuple, i64 {_HEAD}
  %length = load i64, ptr %at_length
  %given = icmp slt i64 %index, %length
  br i1 %given, label %typed, label %refuse
typed:
  %items = getelementptr i8, ptr %tuple, i64 {tuple.__basicsize__}
  %at_item = getelementptr ptr, ptr %items, i64 %index
  %item = load ptr, ptr %at_item
  %fields = getelementptr i8, ptr %item, i64 {_HEAD}
  %at_type = getelementptr i8, ptr %fields, i64 -8
  %type = load ptr, ptr %at_type
  %is_array = icmp eq ptr %type, @ndarray
  br i1 %is_array, label %layout, label %refuse
layout:
  %at_rank = getelementptr i8, ptr %fields, i64 8
  %rank = load i32, ptr %at_rank
  %at_shape = getelementptr i8, ptr %fields, i64 16
  %shape = load ptr, ptr %at_shape
  %at_dtype = getelementptr i8, ptr %fields, i64 40
  %dtype = load ptr, ptr %at_dtype
  %at_number = getelementptr i8, ptr %dtype, i64 {_HEAD + 12}
  %number = load i32, ptr %at_number
  %at_flags = getelementptr i8, ptr %fields, i64 48
  %flags = load i32, ptr %at_flags
  %contiguous = trunc i32 %flags to i1
  %same = icmp eq i32 %number, %wanted
  %usable = and i1 %contiguous, %same
  br i1 %usable, label %count, label %refuse
count:
  %axis = phi i32 [0, %layout], [%next_axis, %multiply]
  %entries = phi i64 [1, %layout], [%product, %multiply]
  %more = icmp slt i32 %axis, %rank
  br i1 %more, label %multiply, label %measure
multiply:
  %at_extent = getelementptr i64, ptr %shape, i32 %axis
  %extent = load i64, ptr %at_extent
  %product = mul i64 %entries, %extent
  %next_axis = add i32 %axis, 1
  br label %count
measure:
  %enough = icmp uge i64 %entries, %size
  br i1 %enough, label %accept, label %refuse
accept:
  %data = load ptr, ptr %fields
  ret ptr %data
refuse:
  ret ptr null
}}
"""

_PYTHON_FUNCTIONS = {
    "PyLong_AsLongLong": "i64 @{}(ptr)",
    "PyLong_FromLongLong": "ptr @{}(i64)",
    "PyErr_Occurred": "ptr @{}()",
    "PyErr_BadArgument": "i32 @{}()",
    "PyEval_SaveThread": "ptr @{}()",
    "PyEval_RestoreThread": "void @{}(ptr)",
}
SYMBOLS = {"ndarray": id(np.ndarray), "tuple": id(tuple), "true": id(True)} | {
    name: ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value for name in _PYTHON_FUNCTIONS
}
"""What every kernel is linked against."""


def entry(integers: int) -> str:
    """The function that Python calls, for a kernel with this many integers."""
    declarations = "\n".join(f"declare {signature.format(name)}" for name, signature in _PYTHON_FUNCTIONS.items())
    conversions = "\n".join(
        f"%at{k} = getelementptr ptr, ptr %items, i64 {k + 2}\n%item{k} = load ptr, ptr %at{k}\n"
        f"%integer{k} = call i64 @PyLong_AsLongLong(ptr %item{k})"
        for k in range(integers)
    )
    call = f"call i64 @kernel({', '.join(['ptr %arrays', *(f'i64 %integer{k}' for k in range(integers))])})"
    return f"""
{declarations}
@tuple = external global i8
@true = external global i8
define ptr @entry(ptr %self, ptr %items, i64 %count) nounwind {{
  %counted = icmp eq i64 %count, {integers + 2}
  br i1 %counted, label %typed, label %refuse
typed:
  %at_arrays = getelementptr ptr, ptr %items, i64 1
  %arrays = load ptr, ptr %at_arrays
  %at_type = getelementptr i8, ptr %arrays, i64 {_HEAD - 8}
  %type = load ptr, ptr %at_type
  %is_tuple = icmp eq ptr %type, @tuple
  br i1 %is_tuple, label %convert, label %refuse
convert:
  {conversions}
  %error = call ptr @PyErr_Occurred()
  %converted = icmp eq ptr %error, null
  br i1 %converted, label %choose, label %fail
choose:
  %flag = load ptr, ptr %items
  %releases = icmp eq ptr %flag, @true
  br i1 %releases, label %release, label %hold
release:
  %thread = call ptr @PyEval_SaveThread()
  %released = {call}
  call void @PyEval_RestoreThread(ptr %thread)
  br label %answer
hold:
  %held = {call}
  br label %answer
answer:
  %result = phi i64 [%released, %release], [%held, %hold]
  %object = call ptr @PyLong_FromLongLong(i64 %result)
  ret ptr %object
refuse:
  %raised = call i32 @PyErr_BadArgument()
  br label %fail
fail:
  ret ptr null
}}
"""


class _MethodDefinition(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("call", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


_FASTCALL = 0x80
_new_function = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


def built_in(address: int, owner: object) -> Callable[..., int]:
    """`entry` as a Python function, which keeps alive its definition and the `owner` of the machine code."""
    definition = _MethodDefinition(b"kernel", address, _FASTCALL, None)
    function: Callable[..., int] = _new_function(ctypes.addressof(definition), (definition, owner), None)
    return function

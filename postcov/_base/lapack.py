"""Factorisations and triangular products in place, while other threads run.

SciPy's wrappers hold Python's GIL, and NumPy's Cholesky copies its matrix twice, which halves its
speed. So we call the same LAPACK routines through the pointers that SciPy offers to compiled code.
"""

import ctypes
import re
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cython_blas, cython_lapack

from .arrays import Array

# LAPACK reads by columns, so its lower triangle is the upper one of our arrays.
_OUR_UPPER = b"L"
_REFLECTIONS_AT_ONCE = 48
# SciPy's integers have 32 or 64 bits. With the low bytes first, the wider kind serves as either.
_Int: Any = ctypes.c_int64 if sys.byteorder == "little" else ctypes.c_int
# How SciPy spells a pointer to a flag, to an integer of either width, and to an array of numbers.
_SPELLINGS = {"f": r"char \*", "i": r"\w*(?:int|long)\w* \*", "a": r"(?:\w+_[ds]|double|float) \*"}


def _routine(library: ModuleType, name: str, kinds: str) -> Callable[..., None]:
    """SciPy's routine `name` as a callable. `kinds` has a key of `_SPELLINGS` for each argument."""
    capsule = library.__pyx_capi__[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    expected = ", ".join(_SPELLINGS[kind] for kind in kinds)
    if not re.fullmatch(rf"void \({expected}\)", signature.decode()):
        raise ImportError(f"SciPy declares {name} in a form that we cannot call safely.")
    types = {"f": ctypes.c_char_p, "i": ctypes.POINTER(_Int), "a": ctypes.c_void_p}
    address = address_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *(types[kind] for kind in kinds))(address)


_dpotrf = _routine(cython_lapack, "dpotrf", "fiaii")
_dpotri = _routine(cython_lapack, "dpotri", "fiaii")
_dtrtrs = _routine(cython_lapack, "dtrtrs", "fffiiaiaii")
_dgeqrt = _routine(cython_lapack, "dgeqrt", "iiiaiaiai")
_dtrsv = _routine(cython_blas, "dtrsv", "fffiaiai")
_trmm = {
    "d": _routine(cython_blas, "dtrmm", "ffffiiaaiai"),
    "f": _routine(cython_blas, "strmm", "ffffiiaaiai"),
}


def _address(array: NDArray[Any], shape: tuple[int, ...], dtype: Any = np.float64) -> int:
    """The array's address, after a check without which LAPACK could read past the array's end."""
    if array.dtype != dtype or not array.flags.carray or array.shape != shape:
        raise ValueError(f"LAPACK needs a contiguous {np.dtype(dtype)} array, of shape {shape}.")
    return array.ctypes.data


def cholesky_in_place(matrix: Array) -> bool:
    """Overwrite the upper triangle with U, where UᵀU = `matrix`. Return whether U exists."""
    order = _Int(len(matrix))
    status = _Int()
    _dpotrf(_OUR_UPPER, order, _address(matrix, (len(matrix), len(matrix))), order, status)
    return status.value == 0


def invert_in_place(upper: Array) -> None:
    """Overwrite U, from `cholesky_in_place`, with the upper triangle of (UᵀU)⁻¹."""
    order = _Int(len(upper))
    _dpotri(_OUR_UPPER, order, _address(upper, (len(upper), len(upper))), order, _Int())


def divide_in_place(upper: Array, rows: Array, *, transposed: bool = False) -> None:
    """Overwrite `rows` with `rows` U⁻¹, or with `rows` U⁻ᵀ, for U from `cholesky_in_place`."""
    order = _Int(len(upper))
    count = _Int(len(rows))
    factor = _address(upper, (len(upper), len(upper)))
    right = _address(rows, (len(rows), len(upper)))
    flags = _OUR_UPPER, b"T" if transposed else b"N", b"N"
    _dtrtrs(*flags, order, count, factor, order, right, order, _Int())


def multiply_in_place(upper: NDArray[Any], rows: NDArray[Any]) -> None:
    """Overwrite `rows` with `rows` @ `upper`, which is triangular. Both are in one precision."""
    order = _Int(len(upper))
    count = _Int(len(rows))
    one = np.ones(1, upper.dtype)
    factor = _address(upper, (len(upper), len(upper)), upper.dtype)
    right = _address(rows, (len(rows), len(upper)), upper.dtype)
    flags = b"L", _OUR_UPPER, b"N", b"N"
    _trmm[upper.dtype.char](*flags, order, count, one.ctypes.data, factor, order, right, order)


def triangle_of(rows: Array) -> Array:
    """An upper triangular T with ‖kT‖ = ‖k `rows`‖ for every k, by a QR factorisation."""
    count, length = rows.shape
    reflected = rows[::-1].copy()  # reversing the order twice makes a lower triangle an upper one
    at_once = min(count, _REFLECTIONS_AT_ONCE)
    steps, space = np.empty((2, count, at_once))
    matrix = _address(reflected, (count, length)), _Int(length)
    block = steps.ctypes.data, _Int(at_once)
    _dgeqrt(_Int(length), _Int(count), _Int(at_once), *matrix, *block, space.ctypes.data, _Int())
    return np.triu(reflected[::-1, count - 1 :: -1])


def last_of_inverse_factors(stack: Array) -> Array:
    """For each matrix UᵀU in a `stack` of shape (b, n, n), the last column of U⁻¹: shape (b, n).

    Each upper triangle is overwritten with its U. A matrix that has none gets a row of NaN.
    """
    count, order, _ = stack.shape
    columns = np.zeros((count, order))
    columns[:, -1] = 1
    matrix = _address(stack, (count, order, order))
    column = _address(columns, (count, order))
    n = _Int(order)
    step = _Int(1)
    status = _Int()
    for position in range(count):  # by address, as a view costs more than a small factorisation
        _dpotrf(_OUR_UPPER, n, matrix, n, status)
        if status.value == 0:
            _dtrsv(_OUR_UPPER, b"T", b"N", n, matrix, n, column, step)
        else:
            columns[position] = np.nan
        matrix += stack.strides[0]
        column += columns.strides[0]
    return columns

"""An array that keeps the history of its parity through linear operations."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from . import _native
from ._arrays import FLOATS, Array, columns, is_sparse, plain

# The columns of a sparse factor that are made dense at a time.
_SPARSE_COLUMNS = 64


class Code(NamedTuple):
    """The T of an encoded array, and the sums of its history, which have a column for each of its own."""

    correct: int
    sums: Array | None


class Encoded(np.ndarray[Any, np.dtype[Any]]):
    """An array with parity rows, as `abft.encode` makes it. It knows its T, and has witnesses beside it.

    Both survive a product from the right, sums, scaling of the whole or of columns, a choice of columns,
    `copy`, `astype` and pickling. Any other change of its entries counts as damage. Anything else that is
    computed from it has no parity, and `numpy.array` gives the entries alone.
    """

    # Pickles name it so.
    __module__ = "abft"
    _code: Code | None = None

    @property
    def correct(self) -> int | None:
        """T, the errors that can be corrected in a column. It is None in a reshaped or transposed view."""
        return self._code and self._code.correct

    def noise(self) -> Array:
        """For each column, the largest error that can pass for rounding."""
        if self._code is None or self._code.sums is None:
            raise ValueError("this array has no history, so its noise is not known")
        return np.array(_native.history_noise(len(self), self._code.correct, self._code.sums, _example(self)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        out = options.get("out", ())
        options = {name: without_code(value) for name, value in options.items()}
        if out:
            options["out"] = tuple(map(without_code, out))
        # A product may overwrite its own second factor.
        operands = [inputs[0], np.array(inputs[1])] if ufunc is np.matmul and out else list(inputs)
        result = getattr(ufunc, method)(*map(without_code, inputs), **options)
        code = (
            _code_of_result(ufunc, operands, result) if method == "__call__" and _is_usual(options) else None
        )
        return _deliver(result, out[0] if len(out) == 1 else None, code)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.dot and args and isinstance(args[0], Encoded):
            return args[0].dot(*args[1:], **options)
        return super().__array_function__(function, types, args, options)

    def dot(self, b: Any, out: Any = None) -> Any:
        """As `numpy.dot`."""
        product = np.dot(without_code(self), without_code(b), without_code(out))
        return _deliver(product, out, code_of_product(self, b, product))

    def __matmul__(self, b: Any) -> Any:
        if not is_sparse(b):
            return super().__matmul__(b)
        product = without_code(self) @ b
        return with_code(product, code_of_product(self, b, product))

    def __getitem__(self, key: Any) -> Any:
        part = without_code(self)[key]
        if _is_all(key):
            return with_code(part, self._code)
        has_all_rows = isinstance(key, tuple) and len(key) == self.ndim == 2 and _is_all(key[0])
        if self._code is None or not (has_all_rows and part.ndim <= 2 and len(part) == len(self)):
            return part
        correct, sums = self._code
        return with_code(part, Code(correct, None if sums is None else columns(sums[:, key[1]])))

    def copy(self, order: Any = "C") -> Any:
        """A copy, with the history."""
        return with_code(without_code(self).copy(order), self._code)

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy("K")

    def astype(self, dtype: Any, *args: Any, **options: Any) -> Any:
        """The entries in another type. Another of the four float types keeps the history."""
        entries = without_code(self)
        converted = entries.astype(dtype, *args, **options)
        if not options.get("subok", True):
            return converted
        if converted is entries:
            return self
        return with_code(converted, _rounded(self._code, converted))

    def __reduce__(self) -> Any:
        code = self._code and tuple(self._code)
        return Encoded._unpickle, (without_code(self), code)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return self.__reduce__()

    @staticmethod
    def _unpickle(entries: Array, code: tuple[int, Array | None] | None) -> Any:
        return with_code(entries, code and Code(*code))


Encoded._unpickle.__module__ = "abft"


def _is_all(index: object) -> bool:
    return index is ... or (isinstance(index, slice) and index == slice(None))


def _is_usual(options: dict[str, Any]) -> bool:
    """Whether a ufunc with these options acts on all entries, along the usual axes. `@=` names those."""
    has_usual_axes = all(tuple(axes) == (-2, -1) for axes in options.get("axes", ()))
    return has_usual_axes and options.get("where", True) is True and options.get("subok", True)


def _deliver(result: Any, out: Any, code: Code | None) -> Any:
    """The `result` with its code, or else the array `out` that it was written to."""
    if out is None:
        return with_code(result, code)
    return with_code(out, code) if isinstance(out, Encoded) else out


def _example(array: Array) -> Array:
    """Tells the native code the type."""
    return np.empty((0, 0), array.dtype.char)


def code_of(value: object) -> Code | None:
    """That of an encoded array, and None for anything else."""
    return value._code if isinstance(value, Encoded) else None


def without_code(value: Any) -> Any:
    """An encoded array as a plain view of its entries, and anything else as it is."""
    return value.view(np.ndarray) if isinstance(value, Encoded) else value


def with_code(entries: Any, code: Code | None) -> Any:
    """The entries as an encoded array, or as they are if there is no code."""
    if code is None:
        return entries
    encoded = entries if isinstance(entries, Encoded) else entries.view(Encoded)
    encoded._code = code
    return encoded


def _can_be_encoded(result: Any) -> bool:
    return type(result) in (np.ndarray, Encoded) and result.ndim in (1, 2) and result.dtype.char in FLOATS


def _in_double(sums: Array, dtype: DTypeLike) -> Array:
    """The sums as they go with a matrix of this type."""
    return plain(sums, np.result_type(dtype, np.float64))


def _rounded(code: Code | None, result: Array) -> Code | None:
    """The code of a result whose entries have each been rounded once more."""
    if code is None or not _can_be_encoded(result):
        return None
    if code.sums is None:
        return code
    if not np.can_cast(code.sums.dtype, result.dtype, "same_kind"):
        return None
    sums = _native.round_history(
        len(result), code.correct, _in_double(code.sums, result.dtype), _example(result)
    )
    return Code(code.correct, sums)


def _dense_parts(factor: Any) -> Iterator[tuple[Any, Array]]:
    """Its columns from left to right, each part with the rows that it keeps.

    All of a sparse factor might not fit in memory. So it comes in parts, without their empty rows.
    """
    if not is_sparse(factor):
        yield slice(None), columns(factor)
    elif factor.ndim == 1 or 0 in factor.shape:
        yield slice(None), columns(factor.toarray())
    else:
        by_columns = factor.tocsc()
        for first in range(0, factor.shape[1], _SPARSE_COLUMNS):
            part = by_columns[:, first : first + _SPARSE_COLUMNS]
            rows = np.union1d(part.indices, [0])
            yield rows, part[rows].toarray()


def code_of_product(a: Any, b: Any, product: Any) -> Code | None:
    """The code of `product`, which is `a @ b`."""
    code = code_of(a)
    if code is None or a.ndim != 2 or np.ndim(b) not in (1, 2) or not _can_be_encoded(product):
        return None
    if code.sums is None:
        return code
    # It may have been computed in one type, and then written to an array of another.
    factor = b if is_sparse(b) else np.asarray(b)
    computed = np.result_type(a.dtype, factor.dtype).char
    if computed not in FLOATS:
        return None
    sums = _in_double(code.sums, computed)
    parts = [
        _native.multiply_history(len(a), code.correct, sums[:, rows], plain(entries, computed))
        for rows, entries in _dense_parts(factor)
    ]
    code = Code(code.correct, np.hstack(parts))
    return code if product.dtype.char == computed else _rounded(code, product)


def _code_of_result(ufunc: np.ufunc, inputs: list[Any], result: Any) -> Code | None:
    """The code of what a ufunc gave, if that is linear in the encoded inputs."""
    if ufunc is np.matmul:
        return code_of_product(inputs[0], inputs[1], result)
    encoded = [value for value in inputs if code_of(value)]
    corrects = {value.correct for value in encoded}
    if len(corrects) != 1 or not _can_be_encoded(result):
        return None
    if any((x.ndim, len(x)) != (result.ndim, len(result)) for x in encoded):
        return None
    correct = corrects.pop()
    operands: list[Any]
    if ufunc in (np.add, np.subtract):
        operands = [_term(value, correct, result) for value in inputs]
    elif ufunc in (np.negative, np.positive, np.conjugate):
        operands = [encoded[0]._code.sums]
    elif len(encoded) == 1 and (ufunc is np.multiply or (ufunc is np.divide and inputs[0] is encoded[0])):
        if any(_varies_by_row(value, result) for value in inputs if not code_of(value)):
            return None
        operands = [x._code.sums if code_of(x) else _factor(x, encoded[0], result) for x in inputs]
    else:
        return None
    if any(operand is None for operand in operands):
        return Code(correct, None)
    with np.errstate(all="ignore"):
        sums = ufunc(*operands)
    return _rounded(Code(correct, np.broadcast_to(sums, (len(sums), columns(result).shape[1]))), result)


def _varies_by_row(factor: Any, result: Array) -> bool:
    return np.ndim(factor) == result.ndim and np.shape(factor)[0] != 1


def _factor(value: Any, encoded: Array, result: Array) -> Array:
    """A factor as NumPy took it. A number of Python's is first rounded to the type of the array."""
    taken = value if isinstance(value, int | float | complex) else np.asarray(value)
    return np.asarray(value, np.result_type(encoded.dtype, taken))


def _term(value: Any, correct: int, result: Array) -> Array | float | None:
    """What a term adds to the sums. Plain numbers are damage, and add nothing.

    But a plain array with parity in most columns may be an encoding that was stored. That gives None.
    """
    if code := code_of(value):
        return code.sums
    if np.shape(value) != result.shape:
        return 0.0
    term = columns(np.asarray(value))
    with_parity = np.flatnonzero(term[-2 * correct :].any(axis=0))
    if 2 * len(with_parity) <= term.shape[1]:
        return 0.0
    column = term[:, with_parity[:1]].astype(
        term.dtype.char if term.dtype.char in FLOATS else result.dtype.char
    )
    verdict = _native.decode(column, correct, None, [], len(column), None, False)["verdict"]
    return None if verdict == "clean" else 0.0

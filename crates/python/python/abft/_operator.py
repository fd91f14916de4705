"""The way to an operator. SciPy is imported only once one is asked for."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._linear import Operator


def operator(a: Any, *, threads: int | None = None) -> "Operator":
    """A `scipy.sparse.linalg.LinearOperator` for `a`, whose products are checked and repaired.

    It holds a sealed copy. So `a` is never changed, and later changes to `a` are not seen.

    Args:
        a: A NumPy array, a DataFrame, or a SciPy sparse matrix in any format. Integers and booleans become
            float64, and a half type becomes float32. A DataFrame's labels align those of a factor.
        threads: The most threads to use. By default, as many as NumPy's BLAS has.

    Warns:
        RepairWarning: Later on, when a product or the stored copy has been repaired.

    Raises:
        ImportError: SciPy is not installed.
        ValueError: `a` is no matrix, or has a masked entry, an index that is out of range, or an integer
            that float64 would round.
        TypeError: Its entries are objects or long doubles.
    """
    try:
        from ._linear import Operator
    except ModuleNotFoundError as error:
        raise ImportError("abft.operator needs SciPy; install it, or the extra abft[scipy]") from error
    return Operator(a, threads=threads)

"""The labels of pandas' `DataFrame` and `Series`, by which their `@` pairs rows with columns."""

import sys
from typing import Any

import numpy as np

from ._arrays import Array
from ._containers import entries, factor


def _axes(value: object) -> list[Any]:
    """The labels of each axis, or none. Whoever has a DataFrame has imported pandas, so we need not."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.DataFrame | pandas.Series):
        return []
    return list(value.axes)


def has_labels(*values: object) -> bool:
    return any(map(_axes, values))


def _order(labels: Any, wanted: Any) -> Array | slice | None:
    """The index that puts `labels` in the order of `wanted`, if there is exactly one."""
    if labels.equals(wanted):
        return slice(None)
    if len(labels) != len(wanted) or not (labels.is_unique and wanted.is_unique):
        return None
    order: Array = labels.get_indexer(wanted)
    return order if (order >= 0).all() else None


def _shown(labels: Any) -> str:
    return f"[{', '.join(map(repr, labels[:5].tolist()))}{', …' if len(labels) > 5 else ''}]"


def read(value: object, name: str) -> tuple[Array, list[Any]]:
    """A factor as a plain array, and the labels of its axes."""
    axes = _axes(value)
    return entries(value, name) if axes else factor(value, name), axes


class Labels:
    """Those of two factors, and so of their product. A plain factor has none."""

    def __init__(self, left: list[Any], right: list[Any]) -> None:
        self._left = left
        self._right = right
        self.is_labelled = bool(left or right)
        self._rows = left[0] if len(left) == 2 else None
        self._cols = right[1] if len(right) == 2 else None

    def aligned(self, b: Array) -> Array:
        """The entries of the right factor, with its rows in the order of the left one's columns."""
        if not (self._left and self._right):
            return b
        order = _order(self._right[0], self._left[-1])
        if order is None:
            raise ValueError(
                f"the matrices are not aligned: the labels {_shown(self._left[-1])} of a do not pair off "
                f"with the index {_shown(self._right[0])} of the other factor; "
                "use .to_numpy() to multiply by position"
            )
        return b[order]

    def places_of(self, c: object) -> tuple[Array | slice, Array | slice]:
        """Which rows and which columns of the product `c` has, in its order."""
        axes = _axes(c)
        rows = _order_in_product(self._rows, axes[0]) if axes and self._rows is not None else slice(None)
        cols = _order_in_product(self._cols, axes[-1]) if axes and self._cols is not None else slice(None)
        return rows, cols


class Factors(Labels):
    """Two factors as plain arrays, `a` and `b`, that are multiplied by position."""

    def __init__(self, a: object, b: object) -> None:
        self._given: tuple[Any, Any] = a, b
        (self.a, left), (unaligned, right) = read(a, "a"), read(b, "b")
        super().__init__(left, right)
        self.b = self.aligned(unaligned)

    def check_labelling(self) -> None:
        """Refuses factors for which `label` cannot give what pandas would."""
        if max(self.a.ndim, self.b.ndim) > 2:
            raise ValueError("pandas cannot label a stack of products; use .to_numpy() on the other factor")
        for name, value in zip("ab", self._given, strict=True):
            for dtype in np.ravel(getattr(value, "dtypes", [])):
                if not isinstance(dtype, np.dtype):
                    raise TypeError(f"{name} has pandas' type {dtype}; convert it with {name}.astype(float)")

    def label(self, c: Array) -> Any:
        """The product with the labels that `@` gives it. A Series times a plain array has none."""
        pandas = sys.modules["pandas"]
        if self._rows is None and self._cols is None:
            return c if c.ndim else c[()]
        if c.ndim == 2:
            return pandas.DataFrame(c, index=self._rows, columns=self._cols, copy=False)
        if self._rows is not None:
            return pandas.Series(c, index=self._rows, copy=False)
        name = self._given[0].name if self._left else None
        return pandas.Series(c, index=self._cols, name=name, copy=False)

    def arranged_like(self, c: object) -> tuple[Array, Array]:
        """`a` and `b` in such an order that their product has its rows and columns where `c` has."""
        rows, cols = self.places_of(c)
        a = self.a if self._rows is None else self.a[rows]
        b = self.b if self._cols is None else self.b[:, cols]
        return a, b


def _order_in_product(labels: Any, found: Any) -> Array | slice:
    order = _order(labels, found)
    if order is not None:
        return order
    # These are the labels that pandas gives when it is given none.
    if found.equals(sys.modules["pandas"].RangeIndex(len(found))):
        return slice(None)
    raise ValueError(
        f"c has the labels {_shown(found)} where the product has {_shown(labels)}; "
        "use c.to_numpy() to compare by position"
    )

"""Names for the array types of the method, and small helpers for them."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Always float64; numpy's own annotations often promise no more than this.
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]

_BATCH_VALUES = 1_000_000


def any_along(mask: Mask, axis: int | tuple[int, ...]) -> Mask:
    """`mask.any(axis)`, typed as the array that it is when some axis remains."""
    return np.asarray(mask.any(axis=axis))


def zeroed(values: Floats) -> Floats:
    """With zero for NaN. It is several times quicker than `nan_to_num` on small arrays."""
    return np.where(np.isnan(values), 0, values)


def packed(values: Floats) -> Floats:
    """With the gaps of the last axis moved to its end."""
    gaps = np.isnan(values)
    return np.take_along_axis(values, gaps.argsort(kind="stable"), -1) if gaps.any() else values


def batches(rows: int, width: int) -> list[slice]:
    """Runs of rows that bound the memory, where the work holds `width` numbers for each row."""
    size = max(_BATCH_VALUES // width, 1)
    return [slice(first, first + size) for first in range(0, rows, size)]

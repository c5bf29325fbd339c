"""Match the labels of a mask to those of the data."""

import contextlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._inpaint.inputs import as_flags, is_dask


def read_flags(mask: Any) -> Any:
    """The bare values of a `mask` as booleans. Lazy ones stay lazy.

    Null is False, since it is what shifting or reindexing leaves where the mask has no label.
    """
    if is_dask(mask):
        return mask.map_blocks(read_flags, dtype=bool)
    values = np.asarray(np.ma.filled(mask, True) if np.ma.isMaskedArray(mask) else mask)
    if values.dtype == object:
        with contextlib.suppress(TypeError, ValueError):
            values = np.where(pd.isna(values), 0, values).astype(float)
    if values.dtype.kind not in "biuf":
        raise TypeError(f"`mask` must hold booleans or real numbers, not {values.dtype}.")
    return np.asarray(as_flags(values) & (values == values))


def align(flags: Any, axis: int, own: pd.Index, labels: pd.Index, name: Hashable) -> Any:
    """`flags`, which has its `own` labels along this `axis`, at the `labels` of the data.

    Labels that the mask lacks are not masked. But if each side has labels that the other lacks,
    the two were hardly meant for each other, or their floats were rounded differently.
    """
    if own.equals(labels):
        return flags
    if not own.is_unique:
        raise ValueError(
            f"`mask` has repeated labels along {name!r}, so it cannot be matched to `data`. Give "
            "it the same labels as `data`."
        )
    places = own.get_indexer(labels)
    is_found = places >= 0
    if not is_found.all() and len(np.unique(places[is_found])) < len(own):
        raise ValueError(
            f"`mask` does not match `data` along {name!r}: it lacks {labels[~is_found][0]!r}, and "
            "has labels that `data` lacks. Give it the labels of `data`, as `reindex` does."
        )
    # The place -1 reads an entry that is added at the end.
    widths = [(0, int(number == axis)) for number in range(flags.ndim)]
    return np.pad(flags, widths)[(slice(None),) * axis + (places,)]

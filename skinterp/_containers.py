"""Recognise the masks that inputs carry, whoever made them."""

from typing import Any

import numpy as np


def with_own_mask(data: Any) -> Any:
    """`data` as an ``np.ma`` array if it or its elements carry a mask, else as it is."""
    if isinstance(data, list | tuple):
        if all(issubclass(kind, int | float | np.generic) for kind in set(map(type, data))):
            return data
        parts = [with_own_mask(part) for part in data]
        return np.ma.stack(parts) if any(map(np.ma.isMaskedArray, parts)) else data
    # By ancestry, since `mask` is a method in pandas and may be any coordinate in xarray.
    if any(kind.__module__.startswith("astropy.") for kind in type(data).__mro__):
        flags = getattr(data, "mask", None)
        if flags is not None:
            values = np.asarray(data.unmasked if hasattr(data, "unmasked") else data.data)
            return np.ma.masked_array(values, np.broadcast_to(np.asarray(flags) != 0, values.shape))
    return data

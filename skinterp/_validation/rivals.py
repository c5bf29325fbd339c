"""The plain baselines, and the way in which a user's own function is called."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import ndimage

BASELINES = LINEAR, NEAREST = "linear", "nearest"


def takes_mask(function: Callable) -> bool:
    """Whether a `function` needs a second argument, as scikit-image's does."""
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return True
    except ValueError:  # a built-in one that has no signature
        pass
    return False


def fill_plainly(
    name: str, values: np.ndarray, missing: np.ndarray, spatial: tuple[int, ...], places: Any = None
) -> np.ndarray:
    """By a baseline. Along one axis, the samples may lie at any `places`."""
    if name == LINEAR and len(spatial) != 1:
        raise ValueError("The method 'linear' takes one axis. For more, compare with 'biharmonic'.")
    filled = values.copy()
    outs, masks = (np.moveaxis(x, spatial, range(-len(spatial), 0)) for x in (filled, missing))
    for index in np.ndindex(outs.shape[: -len(spatial)]):
        out, flags = outs[index], masks[index]
        if flags.all():
            continue
        if len(spatial) > 1:
            out[...] = out[tuple(ndimage.distance_transform_edt(flags, None, False, True))]
            continue
        at = np.arange(len(out)) if places is None else places
        known = np.flatnonzero(~flags)
        known = known[np.argsort(at[known], kind="stable")]
        if name == NEAREST:
            ranks = np.interp(at[flags], at[known], np.arange(len(known)))
            out[flags] = out[known[np.ceil(ranks - 0.5).astype(np.intp)]]
        else:
            out[flags] = np.interp(at[flags], at[known], out[known])
    return filled


def check_shape(result: Any, shape: tuple[int, ...]) -> Any:
    """The `result` of a user's function."""
    if np.shape(result) != shape:
        raise ValueError(
            f"A function in `methods` returned the shape {np.shape(result)}, but must return the "
            f"filled data, of shape {shape}."
        )
    return result

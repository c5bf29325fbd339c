"""What `inpaint_nonuniform` takes."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from .._inpaint import inputs
from .._inpaint.api import inpaint_nonuniform
from .._inpaint.inputs import check_axes, check_guide, list_axes
from .._methods.table import look_up
from . import rivals
from .grids import Excerpt, Window


class ArrayGrid:
    """A `Grid`."""

    def __init__(self, image: Any, mask: Any, holds_classes: bool, options: dict[str, Any]) -> None:
        self._pixels = inputs.as_pixels(image, "data", keep_lazy=True, may_be_complex=True)
        self.shape, self._options, self._holds_classes = (
            self._pixels.shape,
            dict(options),
            holds_classes,
        )
        roles = check_axes(options.get("axes"), options.get("channel_axis"), len(self.shape))
        self.spatial, self.channel = roles.spatial, roles.channel
        self.labels: list[Hashable] = list(
            range(1 if self.channel is None else self.shape[self.channel])
        )
        self._mask = None
        if mask is not None:
            mask = roles.expand(inputs.as_pixels(mask, "mask", keep_lazy=True), self.shape)
            flags = (
                mask.map_blocks(inputs.as_flags, dtype=bool)
                if inputs.is_dask(mask)
                else inputs.as_flags(mask)
            )
            self._mask = np.broadcast_to(flags, self.shape)
        if options.get("guide") is not None:
            self._options["guide"] = check_guide(options["guide"], self.shape, roles)
        keeps_values = inputs.keeps_values(image, self._pixels.dtype)
        self._options["preserve_range"] = options.get("preserve_range") or keeps_values

    def find_wanted(self) -> Any:
        """The gaps to fill, which may be lazy."""
        if self._mask is not None:
            return self._mask
        if inputs.is_dask(self._pixels):
            return self._pixels.map_blocks(_find_invalid, dtype=bool)
        return _find_invalid(self._pixels)

    def read(self, window: Window) -> Excerpt:
        """One window."""
        pixels, options = _load(self._pixels[window]), dict(self._options)
        missing = wanted = _find_invalid(pixels)
        if self._mask is not None:
            wanted = np.asarray(self._mask[window])
            missing = missing | wanted
        values = np.asarray(pixels)
        if not self._holds_classes:
            values = inputs.as_floats(pixels, options["preserve_range"])
        if (guide := options.get("guide")) is not None:
            cuts = (
                cut if size > 1 else slice(None)
                for cut, size in zip(window, guide.shape, strict=True)
            )
            options["guide"] = _load(guide[tuple(cuts)])
        if options.get("gradient") is not None:
            options["gradient"] = [np.asarray(part[window]) for part in options["gradient"]]
        if (periodic := options.get("periodic")) is not None and np.size(periodic):
            is_whole = np.equal(values.shape, self.shape)
            options["periodic"] = [
                a for a in list_axes(periodic, values.ndim, "periodic") if is_whole[a]
            ]

        def fill(hidden: np.ndarray, method: Any) -> tuple[np.ndarray, np.ndarray | None]:
            return self._fill(values, missing | hidden, wanted | hidden, method, options)

        return Excerpt(values, missing, wanted, fill)

    def _fill(
        self,
        values: np.ndarray,
        missing: np.ndarray,
        wanted: np.ndarray,
        method: Any,
        options: dict,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        wiped = np.where(missing, np.zeros((), values.dtype), values)
        if callable(method):
            return rivals.check_shape(self._call(method, wiped, missing), values.shape), None
        if method in rivals.BASELINES:
            return rivals.fill_plainly(method, wiped, missing, self.spatial), None
        chosen = look_up(method)
        lacking = {"gradient", "block_size", "guide"} - set(chosen.options)
        own = {name: value for name, value in options.items() if name not in lacking}
        own["return_std"] = chosen.has_std and len(self.spatial) <= 3
        result = inpaint_nonuniform(np.ma.masked_array(wiped, missing), wanted, method, **own)
        filled, std = result if own["return_std"] else (result, None)
        if np.ma.is_masked(filled) and filled.dtype.kind not in "fc":
            filled = filled.astype(float)
        return np.ma.filled(filled, np.nan) if np.ma.is_masked(filled) else np.asarray(filled), std

    def _call(self, function: Any, wiped: np.ndarray, missing: np.ndarray) -> np.ndarray:
        if not rivals.takes_mask(function):
            return np.asarray(function(np.where(missing, np.nan, wiped)))
        if self.channel is None:
            return np.asarray(function(wiped, missing.copy()))
        mask = missing.any(axis=self.channel)
        return np.asarray(function(wiped, mask, channel_axis=self._options["channel_axis"]))


def _load(array: Any) -> np.ndarray:
    return array.compute() if inputs.is_dask(array) else array


def _find_invalid(pixels: np.ndarray) -> np.ndarray:
    return np.asarray(np.ma.getmaskarray(pixels) | ~np.isfinite(np.asarray(pixels)))

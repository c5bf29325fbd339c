"""Show each image's fill in one layer, between the image and the paint."""

import functools
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils.colormaps import AVAILABLE_COLORMAPS, Colormap

from .job import FilledLayer
from .paint import Snapshot, Veil

_PLACEMENT = "scale", "translate", "rotate", "shear"
_DISPLAY = "rgb", "colormap", "gamma", "blending", "opacity"
# The error map's colours reach up to this quantile, so that one bad pixel does not dim the rest.
_BRIGHTEST_ERROR = 0.99


def is_opaque(layer: Layer) -> bool:
    """Whether `layer` hides what is under it."""
    shines_through = layer.blending in ("additive", "minimum", "multiplicative")
    return isinstance(layer, Image) and layer.opacity == 1 and not shines_through


class Results:
    """The layers that the widget has made, each under the layer that it was filled from."""

    def __init__(self, layers: Any) -> None:
        self._layers = layers
        self.fills: dict[Layer, Layer] = {}
        self.error_maps: dict[Layer, Image] = {}
        self._veils: dict[Layer, Veil] = {}  # over the paint of each fill

    def source_of(self, layer: Layer) -> Layer | None:
        """What `layer` is the fill or the error map of, if it is one."""
        pairs = *self.fills.items(), *self.error_maps.items()
        return next((source for source, made in pairs if made is layer), None)

    def forget(self, layer: Layer) -> None:
        """From now on, `layer` and any fill of it are the user's own, which stay as they are."""
        source = self.source_of(layer)
        for made in self.fills, self.error_maps:
            made.pop(layer, None)
            if made.get(source) is layer:
                del made[source]
        for own, veil in list(self._veils.items()):
            if own not in self.fills or veil.paint is layer:
                self._unveil(own)

    def show(self, source: Layer, mask: Image | Snapshot | None, outcome: FilledLayer) -> None:
        """Update the `source`'s layers, and leave any paint ready for the next stroke."""
        self._unveil(source)
        active = self._layers.selection.active
        mode = None if active is None else active.mode
        top = self._show_fill(source, outcome.filled)
        if outcome.errors is not None:
            top = self._show_errors(source, outcome.errors)
        elif source in self.error_maps:  # it would be that of an earlier fill
            self._layers.remove(self.error_maps[source])
        self._set_current(source, True)
        if isinstance(mask, Image):
            mask.visible = False
        self._uncover(source)
        if isinstance(mask, Snapshot):
            paint = mask.paint
            if self._layers.index(paint) < self._layers.index(top):
                self._layers.move(self._layers.index(paint), self._layers.index(top) + 1)
            self._veils[source] = Veil(mask, functools.partial(self._set_current, source))
            if active is None or active is source or self.source_of(active) is source:
                active, mode = paint, paint.mode
        if active in self._layers:
            self._layers.selection.active = active
            active.mode = mode

    def _show_fill(self, source: Layer, data: np.ndarray) -> Layer:
        filled = self._reuse(self.fills, source, data)
        if filled is None:
            name, placement = f"{source.name} filled", _placement(source)
            if isinstance(source, Labels):
                display = {"colormap": source.colormap, "opacity": source.opacity}
                filled = Labels(data, name=name, **display, **placement)
                filled.events.paint.connect(self._keep_edits)
            else:
                display = {key: getattr(source, key) for key in _DISPLAY}
                filled = Image(data, name=name, **display, **placement)
                filled.contrast_limits_range = source.contrast_limits_range
                filled.contrast_limits = source.contrast_limits
            self.fills[source] = filled
            self._insert(filled, source)
        return filled

    def _uncover(self, source: Layer) -> None:
        """Move the pictures that would hide the `source`'s fill, such as a guide, below the two."""
        layers, filled = self._layers, self.fills[source]
        for layer in list(layers)[layers.index(filled) + 1 :]:
            is_own = self.source_of(layer) is source
            if layer.visible and is_opaque(layer) and not is_own and _covers(layer, filled):
                layers.move(layers.index(layer), layers.index(source))

    def _show_errors(self, source: Layer, errors: np.ndarray) -> Layer:
        layer = self._reuse(self.error_maps, source, errors)
        if layer is None:
            # Opaque where a pixel was filled, and clear where the error is zero.
            colours = AVAILABLE_COLORMAPS["plasma"].colors
            colormap = Colormap(colours, name="plasma on clear", low_color="transparent")
            style = {"colormap": colormap, "blending": "translucent_no_depth", "rgb": False}
            layer = Image(errors, name=f"{source.name} error", **style, **_placement(source))
            self.error_maps[source] = layer
            self._insert(layer, self.fills[source])
            layer.colorbar.visible = True
        positive = errors[errors > 0]
        highest = float(np.quantile(positive, _BRIGHTEST_ERROR)) if positive.size else 1
        layer.contrast_limits_range = 0, float(positive.max(initial=highest))
        layer.contrast_limits = 0, highest
        return layer

    def _reuse(self, made: dict[Layer, Any], source: Layer, data: np.ndarray) -> Any:
        """The layer that was `made` for the `source` before, with new `data`; or else None."""
        layer = made.get(source)
        if layer is None:
            return None
        if (layer.data.shape, layer.data.dtype) != (data.shape, data.dtype):
            self._layers.remove(layer)
            return None
        layer.data = data
        for name, value in _placement(source).items():
            setattr(layer, name, value)
        return layer

    def _insert(self, layer: Layer, under: Layer) -> None:
        self._layers.insert(self._layers.index(under) + 1, layer)

    def _keep_edits(self, event: Any) -> None:
        self.forget(event.source)

    def _set_current(self, source: Layer, is_current: bool) -> None:
        """Show the `source`'s fill, or else the source itself."""
        for made in self.fills, self.error_maps:
            if source in made:
                made[source].visible = is_current
        if not (is_current and is_opaque(self.fills[source])):  # damage shows through a clear fill
            source.visible = not is_current

    def _unveil(self, source: Layer | None) -> None:
        if source in self._veils:
            self._veils.pop(source).remove()


def _covers(layer: Layer, other: Layer) -> bool:
    """Whether `layer` lies over the middle of the `other`, in the last two axes of the world."""
    starts, stops = layer.extent.world[:, -2:]
    middle = other.extent.world[:, -2:].mean(axis=0)
    return bool(np.all((starts <= middle) & (middle <= stops)))


def _placement(layer: Layer) -> dict[str, Any]:
    placement = {name: np.copy(getattr(layer, name)) for name in _PLACEMENT}
    return placement | {"affine": layer.affine.affine_matrix.copy(), "units": layer.units}

"""Follow what the user does to paint: in which slices it is drawn, and when it changes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Labels, Layer, Shapes

from .layers import copy_shapes, find_plane


def _strokes(paint: Labels | Shapes) -> Any:
    """The event for an edit by hand."""
    return paint.events.paint if isinstance(paint, Labels) else paint.events.data


class Planes:
    """The slices of the last stroke on each layer. Rolling the axes to look changes no fill."""

    def __init__(self, dims: Any) -> None:
        self._dims = dims
        self._planes: dict[Layer, tuple[int, ...]] = {}

    def watch(self, layer: Layer) -> None:
        """From now on."""
        if isinstance(layer, Labels | Shapes):
            _strokes(layer).connect(self._on_stroke)

    def forget(self, layer: Layer) -> None:
        """Until its next stroke."""
        self._planes.pop(layer, None)

    def find(self, image: Layer, mask: Layer | str) -> tuple[int, ...]:
        """The axes of the slices that were painted, or else of those that are shown."""
        layer = image if isinstance(mask, str) else mask
        return self._planes.get(mask) or find_plane(self._dims.order, layer)

    def _on_stroke(self, event: Any) -> None:
        self._planes[event.source] = find_plane(self._dims.order, event.source)


class Snapshot:
    """What the `paint` marked when a fill began."""

    def __init__(self, paint: Labels | Shapes) -> None:
        self.paint = paint
        self._shapes = set(copy_shapes(paint)) if isinstance(paint, Shapes) else None
        # Labels on disk are not followed, since that would read them at each move of a slider.
        is_in_memory = isinstance(paint.data, np.ndarray)
        self._pixels = np.flatnonzero(paint.data) if is_in_memory else None
        self._shape = np.shape(paint.data) if is_in_memory else None

    def is_covered(self) -> bool:
        """Whether all of it is still marked."""
        if self._shapes is not None:
            return self._shapes <= set(copy_shapes(self.paint))
        if self._pixels is None:
            return True
        data = self.paint.data
        return data.shape == self._shape and bool(np.asarray(data).flat[self._pixels].all())

    def has_grown(self) -> bool:
        """Whether more is marked now."""
        if self._shapes is not None:
            return not self._shapes >= set(copy_shapes(self.paint))
        if self._pixels is None:
            return False
        return bool(np.count_nonzero(self.paint.data) > len(self._pixels))


class Veil:
    """Hides the paint while a fill of it is judged, and says when that fill is out of date.

    The paint gets no opacity, since a layer that is switched off cannot be painted on.
    """

    def __init__(self, snapshot: Snapshot, set_current: Callable[[bool], None]) -> None:
        self.paint = paint = snapshot.paint
        self._snapshot, self._set_current, self._is_current = snapshot, set_current, True
        self._opacity, paint.opacity = paint.opacity, 0
        paint.mouse_drag_callbacks.insert(0, self._on_press)
        # Undo has no event of its own. It only redraws the layer, as moving a slider does.
        self._events = [_strokes(paint), paint.events.set_data]
        for event in self._events:
            event.connect(self._on_change)
        self._on_change()  # it may have changed during the fill

    def remove(self) -> None:
        """Show the paint, and stop following it."""
        self._lift()
        self.paint.mouse_drag_callbacks.remove(self._on_press)
        for event in self._events:
            event.disconnect(self._on_change)

    def _on_press(self, paint: Layer, _: Any) -> None:
        if paint.mode != "pan_zoom":
            self._lift()

    def _on_change(self, *_: Any) -> None:
        is_current = self._snapshot.is_covered()
        if self._opacity and (not is_current or self._snapshot.has_grown()):
            self._lift()
        if is_current != self._is_current:
            self._is_current = is_current
            self._set_current(is_current)

    def _lift(self) -> None:
        opacity, self._opacity = self._opacity, 0
        if self.paint.opacity == 0:  # else the user has chosen another
            self.paint.opacity = opacity

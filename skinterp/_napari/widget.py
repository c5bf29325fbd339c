"""The dock widget."""

from typing import Any

import napari
from magicgui import widgets
from napari.layers import Image, Labels, Shapes
from napari.qt.threading import create_worker
from napari.utils import notifications

from .._methods.table import METHODS
from .job import IMPULSES, NOT_FINITE, Job, Outcome, run
from .layers import finest, make_layers, read_mask

_SLICES, _VOLUME = "slice by slice", "as a volume"
_HINT = "Add a labels or shapes layer,\nand paint the damage."
_COMPILING = "Filling. The very first run of a method\ncompiles it, for up to half a minute."


class PaintAndFill(widgets.Container):
    """Choose an image and a mask, and get the fill as a new layer."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer = viewer
        self._worker: Any = None
        self._methods_run: set[str] = set()
        self._image = widgets.ComboBox(name="image", choices=self._list_images)
        self._mask = widgets.ComboBox(name="mask", choices=self._list_masks)
        self._method = widgets.ComboBox(
            name="method",
            choices=[method for method in METHODS if method != "adaptive"],
            tooltip="auto is the most accurate; exemplar removes objects with invented texture; "
            "categorical is for maps of classes",
        )
        self._stack = widgets.ComboBox(name="stack", choices=[_SLICES, _VOLUME])
        self._errors = widgets.CheckBox(
            name="errors", text="error map", tooltip="How far each filled pixel may be off"
        )
        self._fill = widgets.PushButton(name="fill", text="Fill")
        self._cancel = widgets.PushButton(name="cancel", text="Cancel", enabled=False)
        self._progress = widgets.ProgressBar(name="progress", max=100, value=0)
        self._status = widgets.Label(name="status", value=_HINT)
        choices = self._image, self._mask, self._method, self._stack, self._errors
        super().__init__(widgets=[*choices, self._fill, self._cancel, self._progress, self._status])
        self._fill.clicked.connect(self._start)
        self._cancel.clicked.connect(self._stop)
        viewer.layers.events.inserted.connect(self._notice)
        viewer.layers.events.removed.connect(self.reset_choices)

    def _list_images(self, _: Any) -> list[tuple[str, Any]]:
        return [(layer.name, layer) for layer in self._viewer.layers if isinstance(layer, Image)]

    def _list_masks(self, _: Any) -> list[tuple[str, Any]]:
        drawn = [layer for layer in self._viewer.layers if isinstance(layer, Labels | Shapes)]
        return [(layer.name, layer) for layer in drawn] + [(x, x) for x in (NOT_FINITE, IMPULSES)]

    def _notice(self, event: Any) -> None:
        """A layer that was just added for drawing is meant as the mask."""
        self.reset_choices()
        if isinstance(event.value, Labels | Shapes):
            self._mask.value = event.value

    def _start(self) -> None:
        image, mask, method = self._image.value, self._mask.value, self._method.value
        try:
            if image is None:
                raise ValueError("There is no image layer. Open an image first.")
            mask = mask if isinstance(mask, str) else read_mask(mask, image)
        except ValueError as error:
            self._fail(error)
            return
        as_volume = self._stack.value == _VOLUME
        job = Job(finest(image), image.rgb, mask, method, as_volume, self._errors.value)
        worker = create_worker(run, job, _ignore_errors=True)

        def unless_cancelled(action: Any) -> Any:
            return lambda value: action(value) if self._worker is worker else None

        worker.yielded.connect(unless_cancelled(self._advance))
        worker.errored.connect(unless_cancelled(self._fail))
        worker.returned.connect(unless_cancelled(lambda outcome: self._show(image, outcome)))
        self._set_state(worker, "Filling." if method in self._methods_run else _COMPILING)
        self._methods_run.add(method)
        worker.start()

    def _set_state(self, worker: Any, status: str) -> None:
        self._worker, self._status.value = worker, status
        self._fill.enabled, self._cancel.enabled = worker is None, worker is not None
        # Until the first step is done, the bar only shows that something is going on.
        self._progress.native.setRange(0, 100 * (worker is None))
        self._progress.native.setValue(0)

    def _advance(self, share: float) -> None:
        self._progress.native.setRange(0, 100)
        self._progress.native.setValue(int(100 * share))

    def _stop(self) -> None:
        """The step that is under way ends unseen."""
        self._worker.quit()
        self._set_state(None, "Cancelled.")

    def _fail(self, error: Exception) -> None:
        self._set_state(None, "Nothing was filled.")
        notifications.show_error(str(error) or type(error).__name__)

    def _show(self, image: Image, outcome: Outcome) -> None:
        self._set_state(None, f"Filled {outcome.pixels:,} pixels.")
        self._advance(1)
        for layer in make_layers(image, outcome):
            self._viewer.add_layer(layer)
        if outcome.empty:
            notifications.show_warning(
                f"{outcome.empty} slices have no known pixel, and are as they were. To fill them "
                f"from their neighbours, choose {_VOLUME!r}."
            )

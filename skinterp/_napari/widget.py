"""The dock widget."""

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Any

import napari
from magicgui import widgets
from napari.layers import Labels, Layer, Shapes
from napari.qt.threading import create_worker
from napari.utils import notifications
from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QSizePolicy

from .._jit.decorators import COMPILING, when_compiling
from .._methods.table import METHODS
from .choices import NO_GUIDE, Choices
from .job import FilledLayer, Job, run
from .layers import finest, is_rgb
from .masks import read_guide, read_mask
from .paint import Planes, Snapshot
from .results import Results

_SLICES, _VOLUME = "slice by slice", "as a volume"
_EVERY_SLICE = "same mask on every slice"
_HINT = "Add a labels or shapes layer, paint the damage, and press Fill."
_HIDDEN = " The paint is hidden until your next stroke."


class _Compiler(QObject):
    """Brings word from the thread that fills to the one that draws."""

    started = Signal()

    def report(self) -> None:
        if threading.current_thread() is not threading.main_thread():  # there, it is napari's own
            self.started.emit()


class PaintAndFill(widgets.Container):
    """Choose an image and a mask, and get the fill as a layer of its own."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        # Napari hands plugins a proxy, which wraps each layer anew, so that `is` would fail.
        viewer = getattr(viewer, "__wrapped__", viewer)
        layers = viewer.layers
        self._worker: Any = None
        self._inputs: tuple[Layer | str, ...] = ()  # of the fill that is running
        self._is_deaf = False
        self._results = Results(layers)
        self._choices = Choices(layers, self._results)
        self._planes = Planes(viewer.dims)
        for layer in layers:
            self._planes.watch(layer)
        self._compiler = _Compiler()
        self._image = widgets.ComboBox(
            name="image",
            choices=lambda _: _name_all(self._choices.list_images()),
            tooltip="What to fill. It follows the layer that you select.",
        )
        self._mask = widgets.ComboBox(
            name="mask", choices=lambda _: _name_all(self._choices.list_masks())
        )
        self._guide = widgets.ComboBox(
            name="guide",
            choices=lambda _: _name_all(self._choices.list_guides()),
            tooltip="A picture that shows where the edges are, or labels or shapes whose outlines "
            "nothing may cross",
        )
        self._method = widgets.ComboBox(
            name="method",
            choices=[method for method in METHODS if method != "adaptive"],
            tooltip="auto is the most accurate; exemplar removes objects with invented texture; "
            "categorical is for maps of classes",
        )
        self._method_for_images = self._method.value
        self._stack = widgets.ComboBox(name="stack", choices=[_SLICES, _VOLUME])
        self._every_slice = widgets.CheckBox(
            name="every_slice",
            text=_EVERY_SLICE,
            tooltip="Fill what is painted on any slice in all of them, as for dust on a sensor",
        )
        self._grow = widgets.CheckBox(
            name="grow",
            text="grow over soft edges",
            tooltip="Also fill up to four pixels around the mask, where the damage fades out",
        )
        self._errors = widgets.CheckBox(
            name="errors", text="error map", tooltip="How far each filled pixel may be off"
        )
        self._fill = widgets.PushButton(name="fill", text="Fill")
        self._cancel = widgets.PushButton(name="cancel", text="Cancel", enabled=False)
        self._progress = widgets.ProgressBar(name="progress", max=100, value=0)
        self._status = widgets.Label(name="status", value=_HINT)
        self._status.native.setWordWrap(True)
        self._status.native.setTextFormat(Qt.TextFormat.PlainText)
        self._status.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        inputs = self._image, self._mask, self._guide
        choices = self._method, self._stack, self._every_slice, self._grow
        controls = self._errors, self._fill, self._cancel, self._progress, self._status
        super().__init__(widgets=[*inputs, *choices, *controls])
        self.min_width = 280
        self._connect(layers)
        self.reset_choices()

    def _connect(self, layers: Any) -> None:
        self._fill.clicked.connect(self._start)
        self._cancel.clicked.connect(self._stop)
        self._compiler.started.connect(self._say_compiling)
        self._image.changed.connect(lambda x: self._follow(self._choices.choose_image, x))
        self._mask.changed.connect(lambda x: self._follow(self._choices.choose_mask, x))
        self._guide.changed.connect(lambda x: self._follow(self._choices.choose_guide, x))
        self.native.destroyed.connect(lambda: self._abandon())
        connections = [
            (layers.events.inserted, self._on_inserted),
            (layers.events.removed, self._on_removed),
            (layers.events.moved, self._on_moved),
            (layers.selection.events.active, self._on_selected),
        ]
        for signal, slot in connections:
            self._listen(signal, slot)

    def _listen(self, signal: Any, slot: Callable[[Any], None]) -> None:
        """For as long as the widget is open."""
        signal.connect(slot, position="first")
        self.native.destroyed.connect(lambda _=None: signal.disconnect(slot))

    def _on_opacity(self, event: Any) -> None:
        if event.source.opacity > 0:
            self._status.value = self._status.value.removesuffix(_HIDDEN)

    def _on_inserted(self, event: Any) -> None:
        self._planes.watch(event.value)
        self._follow(self._choices.notice_new, event.value)

    def _on_moved(self, event: Any) -> None:
        self._follow(self._choices.notice_moved, event.value)

    def _on_selected(self, event: Any) -> None:
        self._follow(self._choices.notice_selected, event.value)

    def _on_removed(self, event: Any) -> None:
        if any(event.value is layer for layer in self._inputs):
            self._abandon()
            self._set_state(None, f"Cancelled, since {event.value.name!r} was closed.")
        self._planes.forget(event.value)
        self._results.forget(event.value)
        self._choices.notice_removed(event.value)
        self.reset_choices()

    def _follow(self, notice: Callable[[Any], None], layer: Any) -> None:
        if not self._is_deaf and layer is not None:
            notice(layer)
            self.reset_choices()

    @contextlib.contextmanager
    def _deaf(self) -> Iterator[None]:
        """What the widget itself changes says nothing of the user's wishes."""
        was_deaf, self._is_deaf = self._is_deaf, True
        try:
            yield
        finally:
            self._is_deaf = was_deaf

    def reset_choices(self, *_: Any) -> None:
        """Show the current choices. Napari calls this too, when layers change."""
        image = self._choices.image
        with self._deaf():
            super().reset_choices()
            for box in self._image, self._mask, self._guide:
                if (value := getattr(self._choices, box.name)) in box.choices:
                    box.value = value
        self._stack.enabled = self._every_slice.enabled = image is not None and image.ndim > 2
        has_classes, had_classes = isinstance(image, Labels), not self._method.enabled
        if has_classes and not had_classes:
            self._method_for_images, self._method.value = self._method.value, "categorical"
        elif had_classes and not has_classes:
            self._method.value = self._method_for_images
        self._method.enabled = self._errors.enabled = self._guide.enabled = not has_classes
        self._grow.enabled = not has_classes

    def _start(self) -> None:
        image, mask = self._choices.image, self._choices.mask
        guide = self._choices.guide if self._guide.enabled else NO_GUIDE
        try:
            if image is None:
                raise ValueError("There is no image layer to fill. Open an image first.")
            plane = self._planes.find(image, mask)
            job = Job(
                data=finest(image),
                is_rgb=is_rgb(image),
                mask=mask if isinstance(mask, str) else read_mask(mask, image, plane),
                guide=None if isinstance(guide, str) else read_guide(guide, image, plane),
                plane=plane,
                on_every_slice=self._every_slice.value,
                grows=self._grow.value and self._grow.enabled,
                method=self._method.value,
                as_volume=self._stack.value == _VOLUME,
                with_errors=self._errors.value and self._errors.enabled,
            )
        except ValueError as error:
            self._fail(error)
            return
        worker = create_worker(run, job, _ignore_errors=True)
        self._inputs = image, mask, guide
        marks = Snapshot(mask) if isinstance(mask, Labels | Shapes) else mask

        def unless_cancelled(action: Any) -> Any:
            return lambda value: action(value) if self._worker is worker else None

        worker.yielded.connect(unless_cancelled(self._advance))
        worker.errored.connect(unless_cancelled(self._fail))
        worker.returned.connect(unless_cancelled(lambda outcome: self._show(image, marks, outcome)))
        listening = contextlib.ExitStack()
        listening.enter_context(when_compiling(self._compiler.report))
        worker.finished.connect(lambda: listening.close())
        self._set_state(worker, f"Filling {image.name!r}.")
        worker.start()

    def _set_state(self, worker: Any, status: str) -> None:
        self._worker, self._status.value = worker, status
        if worker is None:
            self._inputs = ()
        self._fill.enabled, self._cancel.enabled = worker is None, worker is not None
        # Until the first step is done, the bar only shows that something is going on.
        self._progress.native.setRange(0, 100 * (worker is None))
        self._progress.native.setValue(0)

    def _say_compiling(self) -> None:
        if self._worker is not None:
            self._status.value = COMPILING

    def _advance(self, share: float) -> None:
        self._progress.native.setRange(0, 100)
        self._progress.native.setValue(int(100 * share))
        self._status.value = "Filling."

    def _abandon(self) -> None:
        """The step that is under way ends unseen."""
        if self._worker is not None:
            self._worker.quit()
        self._worker = None

    def _stop(self) -> None:
        self._abandon()
        self._set_state(None, "Cancelled.")

    def _fail(self, error: Exception) -> None:
        reason = str(error) or type(error).__name__
        self._set_state(None, f"Nothing was filled. {reason}")
        notifications.show_error(reason)

    def _show(self, image: Layer, mask: Layer | Snapshot | str, outcome: FilledLayer) -> None:
        self._advance(1)
        paint = None if isinstance(mask, str) else mask
        try:
            with self._deaf():
                self._results.show(image, paint, outcome)
        finally:
            self.reset_choices()
            self._set_state(None, _describe(outcome, image, paint))
            self._progress.native.setValue(100)
        if isinstance(paint, Snapshot):
            self._listen(paint.paint.events.opacity, self._on_opacity)
        if outcome.empty:
            notifications.show_warning(_describe_empty(outcome))


def _name_all(choices: list) -> list[tuple[str, Any]]:
    return [(choice if isinstance(choice, str) else choice.name, choice) for choice in choices]


def _describe(outcome: FilledLayer, image: Layer, paint: Layer | Snapshot | None) -> str:
    touched, total = outcome.slices
    sentences = [f"Filled {outcome.pixels:,} pixels of {image.name!r}."]
    if total > 1:
        sentences.append(f"They lie in {touched} of its {total} slices.")
    if outcome.empty:
        sentences.append(_describe_empty(outcome))
    elif paint is not None and touched == 1 < total:
        sentences.append(f"To fill them in all, tick {_EVERY_SLICE!r}.")
    if isinstance(paint, Snapshot) and paint.paint.opacity == 0:
        return " ".join(sentences) + _HIDDEN
    return " ".join(sentences)


def _describe_empty(outcome: FilledLayer) -> str:
    return (
        f"{outcome.empty} slices have no known pixel, and are as they were. To fill them from "
        f"their neighbours, choose {_VOLUME!r}."
    )

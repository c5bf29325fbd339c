"""What `fill_gaps` takes. The variables or columns lie along a last axis, as channels."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from .._checks import warn
from .._dimensions import Labels, read_dimension
from .._labelled import columns, kinds
from .._labelled.api import fill_gaps
from .._labelled.options import Options, check_options, list_names
from .._methods.table import look_up
from . import rivals
from .grids import Excerpt, Window


def _read_options(holds_classes: bool, options: dict[str, Any]) -> Options:
    method, channel_dim = "categorical" if holds_classes else "auto", options.get("channel_dim")
    return check_options(method, None, True, options.get("periodic"), False, channel_dim, None)


def _list_places(labels: pd.Index) -> np.ndarray:
    """The position of each of these `labels`, in their order."""
    dimension = read_dimension(Labels(labels.name, labels), False)
    places = np.empty(len(labels))
    places[dimension.order] = dimension.positions
    return places


def _is_scored(array: Any, holds_classes: bool) -> bool:
    """Numbers, or classes of any kind; but no time stamps."""
    if not columns.can_fill(array, holds_classes):
        return False
    return columns.unwrap(array, holds_classes).dtype.kind not in "Mm"


def _run(
    method: Any, damaged: Any, mask: Any, options: dict[str, Any], ndim: int
) -> tuple[Any, Any]:
    """The filled object and its std, or None, from one of our methods or a user's function."""
    if callable(method):
        return method(damaged, mask) if rivals.takes_mask(method) else method(damaged), None
    chosen, own = look_up(method), dict(options)
    if "guide" not in chosen.options:
        own.pop("guide", None)
        if ndim == 1:
            own.pop("channel_dim", None)
    own["return_std"] = chosen.has_std and ndim <= 3
    result = fill_gaps(damaged, mask=mask, method=method, **own)
    return result if own["return_std"] else (result, None)


class TableGrid:
    """A `Grid` of pandas, ``(row, column)``."""

    def __init__(self, data: Any, mask: Any, holds_classes: bool, options: dict[str, Any]) -> None:
        from .._labelled import tables

        course = tables.choose_course(
            data, options.get("dims"), _read_options(holds_classes, options)
        )
        flags = None if mask is None else tables.read_mask(mask, data)
        self._options, self._holds_classes, self._level = options, holds_classes, course.level
        # In the order of the fill, so that a shifted gap is again one gap.
        order = np.arange(len(data))
        if 0 in course.names:
            labels = (
                data.index if course.level is None else data.index.get_level_values(course.level)
            )
            order = order[read_dimension(Labels(course.names[0], labels), False).order]
        if course.level is not None:
            order = order[
                np.argsort(tables.number_series(data.index, [course.level])[order], kind="stable")
            ]
        self._data, table = data.iloc[order], pd.DataFrame(data)
        arrays = [columns.array_of(column, holds_classes) for _, column in table.items()]
        self._used = [k for k, array in enumerate(arrays) if _is_scored(array, holds_classes)]
        self._mask = None if flags is None else flags[order][:, self._used]
        self.shape, self.spatial = (len(data), len(self._used)), tuple(course.names)
        self.channel = None if 1 in self.spatial else 1
        self.labels: list[Hashable] = (
            [0] if self.channel is None else list(table.columns[self._used])
        )

    def _to_array(self, data: Any) -> np.ndarray:
        used = pd.DataFrame(data).iloc[:, self._used]
        if self._holds_classes:
            return np.where(used.isna(), np.nan, used.to_numpy(object))
        arrays = [columns.unwrap(columns.array_of(column, False)) for _, column in used.items()]
        return 1.0 * np.array(arrays).T.reshape(used.shape)

    def find_wanted(self) -> np.ndarray:
        """The gaps to fill."""
        return _find_missing(self._to_array(self._data)) if self._mask is None else self._mask

    def read(self, window: Window) -> Excerpt:
        """Some rows."""
        data = self._data.iloc[window[0]]
        values = self._to_array(data)
        missing = _find_missing(values)
        wanted = missing if self._mask is None else self._mask[window[0]]

        def fill(hidden: np.ndarray, method: Any) -> tuple[np.ndarray, np.ndarray | None]:
            if method in rivals.BASELINES:
                return self._fill_plainly(method, data, values, missing | wanted | hidden), None
            flags = np.zeros(pd.DataFrame(data).shape, bool)
            flags[:, self._used] = wanted | hidden
            flags = flags.reshape(data.shape)
            filled, std = _run(method, data.mask(flags), flags, self._options, len(self.spatial))
            filled = self._to_array(rivals.check_shape(filled, data.shape))
            return filled, None if std is None else self._to_array(std)

        return Excerpt(values, missing | wanted, wanted, fill)

    def _fill_plainly(
        self, name: str, data: Any, values: np.ndarray, missing: np.ndarray
    ) -> np.ndarray:
        from .._labelled.tables import number_series

        if self.spatial != (0,):
            places = _list_places(data.columns[self._used]) if self.spatial == (1,) else None
            return rivals.fill_plainly(name, values, missing, self.spatial, places)
        if self._level is None:
            return rivals.fill_plainly(name, values, missing, (0,), _list_places(data.index))
        filled, series = values.copy(), number_series(data.index, [self._level])
        places = _list_places(data.index.get_level_values(self._level))
        for rows in np.split(np.arange(len(data)), np.flatnonzero(np.diff(series)) + 1):
            filled[rows] = rivals.fill_plainly(
                name, values[rows], missing[rows], (0,), places[rows]
            )
        return filled


class FieldGrid:
    """A `Grid` of xarray, ``(*dimensions, variable)``."""

    def __init__(self, data: Any, mask: Any, holds_classes: bool, options: dict[str, Any]) -> None:
        import xarray  # which is optional

        from .._labelled import fields, matching, variables
        from .._labelled.values import find_missing_and_wanted

        self._options, self._holds_classes = dict(options), holds_classes
        self._is_array = isinstance(data, xarray.DataArray)
        read = _read_options(holds_classes, options)
        course = fields.choose_course(data, options.get("dims"), read)
        mask = matching.name_mask_axes(mask, data, course.names)
        self._options["guide"] = matching.name_guide_axes(options.get("guide"), data, course.along)
        self._name, data = data.name if self._is_array else None, self._as_dataset(data)
        usable = {
            name: field
            for name, field in data.data_vars.items()
            if course.along(field) and _is_scored(field.data, holds_classes)
            if holds_classes or not variables.holds_classes(field)
        }
        if not usable:
            raise ValueError("`data` has no variable of numbers along `dims`, so nothing to score.")
        self._dims = max((field.dims for field in usable.values()), key=len)
        self._names = [name for name, field in usable.items() if set(field.dims) == set(self._dims)]
        if len(self._names) < len(usable):
            warn(f"Only the variables along {self._dims} are scored. Pass the others on their own.")
        self._data = data[self._names].transpose(*self._dims)
        flags, self._turns = [], []
        for name, field in self._data.data_vars.items():
            own = mask
            if isinstance(mask, xarray.Dataset):
                own = mask.get(name, xarray.DataArray(False))
            opened = variables.Opened(field, own, read)
            flags.append(find_missing_and_wanted(opened.bare, opened.task))
            self._turns.append(opened.task.circle and opened.task.circle.turn)
        self._missing, self._wanted = (np.stack(parts, -1) for parts in zip(*flags, strict=True))
        channel_dim, along = options.get("channel_dim"), course.along(field)
        self.shape, self.spatial = self._missing.shape, tuple(sorted(map(self._dims.index, along)))
        self.channel: int | None = len(self._dims)
        self.labels: list[Hashable] = [self._name] if self._is_array else self._names
        if self._is_array and channel_dim in self._dims:
            self.channel, self.labels = (
                self._dims.index(channel_dim),
                data[channel_dim].values.tolist(),
            )

    def _as_dataset(self, data: Any) -> Any:
        return data.to_dataset(name="__values__") if self._is_array else data

    def _to_array(self, data: Any) -> np.ndarray:
        return np.stack([np.asarray(data[name].transpose(*self._dims)) for name in self._names], -1)

    def find_wanted(self) -> Any:
        """The gaps to fill, which may be lazy."""
        return self._wanted

    def read(self, window: Window) -> Excerpt:
        """One window."""
        cuts, options = dict(zip(self._dims, window, strict=False)), dict(self._options)
        data = self._data.isel(cuts).compute()
        missing, wanted = (np.asarray(flags[window]) for flags in (self._missing, self._wanted))
        values = self._to_array(data)
        if not self._holds_classes:
            values = 1.0 * values
        elif values.dtype.kind not in "iuf":
            values = values.astype(object)
        periodic = list_names(options.get("periodic"), self._dims, "periodic")
        options["periodic"] = [n for n in periodic if data.sizes[n] == self._data.sizes[n]] or None
        if options["guide"] is not None and data.sizes != self._data.sizes:
            guide = options["guide"].reindex_like(self._data)
            options["guide"] = guide.isel(cuts, missing_dims="ignore")

        def fill(hidden: np.ndarray, method: Any) -> tuple[np.ndarray, np.ndarray | None]:
            if method in rivals.BASELINES:
                filled = self._fill_plainly(method, data, values, missing | hidden)
                return self._unwind(filled, values), None
            # Unlike `where`, this keeps the encoding, on which a valid range depends.
            damaged = data.copy(data=self._by_name(np.where(missing | hidden, np.nan, values)))
            mask = data.copy(data=self._by_name(wanted | hidden))
            if self._is_array:
                damaged, mask = (x[self._names[0]].rename(self._name) for x in (damaged, mask))
            filled, std = _run(method, damaged, mask, options, len(self.spatial))
            filled = self._unwind(self._to_array(self._as_dataset(filled)), values)
            return filled, None if std is None else self._to_array(self._as_dataset(std))

        return Excerpt(values, missing, wanted, fill)

    def _by_name(self, array: np.ndarray) -> dict[Hashable, np.ndarray]:
        return dict(zip(self._names, np.moveaxis(array, -1, 0), strict=True))

    def _unwind(self, filled: np.ndarray, truth: np.ndarray) -> np.ndarray:
        """`filled`, with each angle moved by whole turns to lie nearest the `truth`."""
        for k, turn in enumerate(self._turns):
            if turn:
                turns = np.nan_to_num(np.rint((filled[..., k] - truth[..., k]) / turn))
                filled[..., k] -= turn * turns
        return filled

    def _fill_plainly(
        self, name: str, data: Any, values: np.ndarray, missing: np.ndarray
    ) -> np.ndarray:
        from .._labelled.matching import read_labels

        places = None
        if len(self.spatial) == 1:
            places = _list_places(read_labels(data, self._dims[self.spatial[0]], True).index)
        return rivals.fill_plainly(name, values, missing, self.spatial, places)


def _find_missing(values: np.ndarray) -> np.ndarray:
    return np.asarray(pd.isna(values) if values.dtype.hasobject else kinds.find_missing(values, ()))

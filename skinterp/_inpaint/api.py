"""The entry point for images: `inpaint_nonuniform`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bounds import Clip, check_clip, check_magnitudes, limits_of
from .._checks import check_count, warn
from .._containers import is_instance, is_table, with_exact_integers
from .._methods.table import LAYERED, METHODS, Method, look_up
from . import inputs
from .fill import inpaint_in_memory
from .inputs import Settings, check_axes, check_guide, check_periodic, list_axes


def inpaint_nonuniform(
    image: ArrayLike,
    mask: ArrayLike | None = None,
    method: str = "auto",
    *,
    channel_axis: int | None = None,
    preserve_range: bool = False,
    clip: bool | tuple[float | None, float | None] | None = None,
    gradient: Any = None,
    block_size: int | None = None,
    split_into_regions: bool = False,
    axes: int | Sequence[int] | None = None,
    max_gap: int | None = None,
    periodic: int | Sequence[int] | None = None,
    return_std: bool = False,
    guide: ArrayLike | None = None,
) -> Any:
    """Fill the missing pixels of an image, volume or signal.

    A replacement for :func:`skimage.restoration.inpaint_biharmonic` that takes the same calls.

    Parameters
    ----------
    image : (M[, N[, ...]][, C]) array_like
        Real or complex values. It is never modified. A Dask array gives a lazy Dask array.
    mask : (M[, N[, ...]][, C]) array_like, optional
        Nonzero marks a missing pixel. A mask of the image's full shape gives each channel its
        own, and axes of length one broadcast. By default the pixels that are not finite, or are
        masked by ``np.ma`` or astropy, are filled. With a mask, such pixels outside it are no data
        and come back unchanged. Where `mask` is itself masked, the pixel is filled.
    method : {"auto", "adaptive", "biharmonic", "gn1", "gn2", "exemplar", "categorical"}, optional
        ``"adaptive"``
            Kriging under a spectrum that is learnt from the data, which continues edges and
            regular patterns. It is the most accurate, and takes one, two or three spatial axes.
        ``"biharmonic"``
            The result of scikit-image, for any number of axes.
        ``"gn1"``, ``"gn2"``
            The formulas of [1]_ for generic nonuniform (GN) samples along each axis, from values,
            or from values and derivatives. They are the fastest on scattered pixels. Wide holes get
            the biharmonic fill.
        ``"exemplar"``
            The default's fill, and then texture from the known pixels: patches in wide holes, and
            grain in thin gaps. It hides a repair, but the texture is invented and not for
            measurement. Takes two spatial axes.
        ``"categorical"``
            For maps of classes, with any number of axes: only values on a gap's rim, unscaled and
            in the input's dtype. With channels, a colour is a class.
        ``"auto"``
            ``"adaptive"`` with up to three spatial axes, not counting those of length one. With
            more it is ``"biharmonic"``, unless the data turn out to be a stack of dates and bands,
            or of unrelated slices. A later release may choose something more accurate.
    channel_axis : int, optional
        The axis that holds the channels. By default every axis is spatial.
    preserve_range : bool, optional
        Keep the values of an 8-bit or 16-bit image. Otherwise unsigned integers are scaled to
        [0, 1] and signed ones to [-1, 1], as by :func:`skimage.util.img_as_float`. Wider integers,
        and a series or table of pandas or astropy, always keep their values.
    clip : bool or (low, high), optional
        True clips the filled pixels to the range of each channel's known pixels. A pair clips them
        to these bounds in the result's units, either of which may be None. By default,
        ``"adaptive"`` and ``"exemplar"`` keep only the :ref:`bounds that the data show <bounds>`,
        such as zero or a level of saturation, and the other methods clip as with True. Complex
        pixels keep their phase, and bounds apply to their magnitude.
    gradient : sequence of array_like, optional
        For ``"gn2"``: one array of the image's shape per spatial axis, in the units of `image`
        per pixel, as :func:`numpy.gradient` returns. It is read at known pixels only. Where it is
        absent or not finite, derivatives are estimated from the known pixels.
    block_size : int, optional
        For ``"gn1"`` and ``"gn2"``: interpolate in disjoint blocks of this many pixels, as
        printed in [1]_ with 8. The default, a window centred on each gap, is far more accurate.
    split_into_regions : bool, optional
        Accepted for compatibility with scikit-image. It has no effect: work is always confined to
        the surroundings of the gaps.
    axes : int or sequence of int, optional
        The spatial axes, by default all but `channel_axis`. Any other axes hold *items*: images or
        signals that are each filled on their own, such as the frames of a film. One `mask` with
        the shape of the spatial axes serves them all. An item without a known pixel draws a
        warning, and comes back NaN, or unchanged if it holds integer classes.
    max_gap : int, optional
        Leave wider holes alone: a missing pixel comes back NaN if a wholly missing square
        (interval, cube) of side ``max_gap + 1`` covers it. Along a shorter axis, the square need
        only span the axis. Integer classes keep the value that they came with, and any mask.
    periodic : int or sequence of int, optional
        Spatial axes whose last pixel is followed by the first, such as longitude.
    return_std : bool, optional
        Also return how far each filled value may be off. It needs the adaptive method.
    guide : array_like, optional
        A complete picture that shows where the edges are, with the spatial shape of `image` and
        perhaps a last axis of channels. Values flow where it is alike, as far as that does better
        on hidden pixels. Where it is NaN it says nothing. The outlines of a boolean guide are
        barriers that nothing crosses, so a region without a known pixel comes back NaN. It needs
        the adaptive method.

    Returns
    -------
    restored : ndarray
        A new array of the image's shape: float32 for float16 or float32 input, else float64;
        complex64 stays so too. A masked array passed with a `mask`, or as classes, comes back
        masked wherever it was not filled.
    std : ndarray
        With `return_std`: the standard deviation of the error against the value that would have
        been measured, in the shape and units of `restored`. About 95 % of the errors are smaller
        than ``2 * std``. It is zero at known pixels, and NaN at those that are still missing. For
        complex values it is the root mean square of the error's magnitude.

    Raises
    ------
    ValueError
        If shapes disagree, a channel has no known pixel, or `method` does not take an option.
        Also, unless `axes` is given, for a table or an unevenly spaced series: call `fill_gaps`.
        For Dask arrays also, when computed, if a hole is too wide for the overlap of the chunks
        and the method is not ``"adaptive"``.
    TypeError
        If `image` is not numeric.

    See Also
    --------
    fill_gaps : The same for the objects of xarray and pandas, with their labels.
    grow_mask : Widen a rough mask over the soft edge of the damage.
    find_impulses : Make a mask of salt-and-pepper, dead and hot pixels.

    References
    ----------
    .. [1] D. Cheng and K. I. Kou, "Multichannel reconstruction from nonuniform samples with
           application to image recovery", arXiv:1901.01102.

    Examples
    --------
    >>> import numpy as np
    >>> from skimage import data, metrics
    >>> from skinterp import inpaint_nonuniform
    >>> image = data.camera() / 255
    >>> mask = np.random.default_rng(0).random(image.shape) < 0.5
    >>> restored = inpaint_nonuniform(np.where(mask, 0, image), mask)
    >>> bool(metrics.peak_signal_noise_ratio(image, restored) > 30)
    True

    With error bars:

    >>> restored, std = inpaint_nonuniform(image, mask, return_std=True)
    >>> bool(0.92 < np.mean(abs(restored - image)[mask] <= 2 * std[mask]) < 0.98)
    True

    Without a mask, NaN marks what is missing. `max_gap` leaves wide holes alone:

    >>> inpaint_nonuniform([0, np.nan, 2, np.nan, np.nan, np.nan, 6], max_gap=2).round(6)
    array([ 0.,  1.,  2., nan, nan, nan,  6.])
    >>> inpaint_nonuniform([11, 0, 0, 82, 0, 0, 0], [0, 1, 1, 0, 1, 1, 1], "categorical", max_gap=2)
    array([11, 11, 82, 82,  0,  0,  0])
    """
    chosen = look_up(method, gradient=gradient, block_size=block_size, guide=guide)
    is_lazy = any(map(inputs.is_dask, (image, mask, guide)))
    pixels = inputs.as_pixels(image, keep_lazy=True, may_be_complex=True)
    if chosen.fills_classes and is_table(image) and pixels.dtype.kind == "f":
        pixels = with_exact_integers(image, pixels)
    checked_clip = check_clip(clip, image)
    _check_values(chosen, pixels.dtype, gradient, checked_clip)
    roles = check_axes(axes, channel_axis, pixels.ndim)
    if mask is not None:
        mask = inputs.as_pixels(mask, "mask", keep_lazy=True)
    is_unspoken = mask is None or mask.shape == (*pixels.shape[:-1], 1)
    if mask is not None:
        mask = roles.expand(mask, pixels.shape)
    if is_unspoken and axes is channel_axis is None and inputs.looks_like_colour(pixels.shape):
        warn(
            f"`image` of shape {pixels.shape} is filled as a volume. For a colour image, pass "
            "`channel_axis=-1`; for a volume, pass `axes=(0, 1, 2)` to silence this warning."
        )
    if axes is None and channel_axis is None:
        _check_labels(image, pixels.shape)
    if gradient is not None:
        order = list_axes(roles.spatial if axes is None else axes, pixels.ndim)
        gradient = inputs.gradient_parts(gradient, pixels.shape, order)
    if guide is not None:
        guide = check_guide(guide, pixels.shape, roles)
    if inputs.keeps_values(image, pixels.dtype) or chosen.fills_classes:
        preserve_range = True
    limits = limits_of(pixels.dtype)
    if pixels.dtype.kind in "iu" and not preserve_range:
        limits = max(limits[0], -1.0), 1.0
    chosen = _suit_to_axes(method, roles.spatial_part(pixels.shape))
    settings = Settings(
        method=chosen,
        axes=roles,
        preserve_range=preserve_range,
        clip=chosen.settle_clip(checked_clip),
        limits=limits,
        periodic=check_periodic(periodic, roles, pixels.shape),
        block_size=None if block_size is None else check_count(block_size, "block_size", 2),
        returns_std=bool(return_std),
        max_gap=None if max_gap is None else check_count(max_gap, "max_gap", 0),
    )
    if return_std and settings.method is LAYERED:
        raise ValueError(
            f"`return_std` takes up to three spatial axes, but the image has {len(roles.spatial)}. "
            "Name those with `axes`, or pass `channel_axis`."
        )
    if return_std and not settings.method.has_std:
        raise ValueError(
            f"`return_std` needs an error model, which method={settings.method.name!r} lacks. "
            "Only method='adaptive' has one."
        )
    if is_lazy:
        from .lazy import inpaint_lazily  # Dask is optional

        return inpaint_lazily(pixels, mask, gradient, settings, guide=guide)
    return inpaint_in_memory(pixels, mask, gradient, guide, settings)


def _check_values(method: Method, dtype: np.dtype, gradient: Any, clip: Clip) -> None:
    """Refuse what cannot work on values of this kind."""
    check_magnitudes(clip, dtype)
    if dtype.kind == "c" and (not method.takes_complex or gradient is not None):
        raise ValueError(
            "A complex `image` takes neither method='exemplar' nor a `gradient`. Use the default "
            "method, or pass the real and imaginary parts as two channels."
        )


def _check_labels(image: Any, shape: tuple[int, ...]) -> None:
    """Refuse labelled data that are no image, or no evenly sampled signal."""
    long_axes = [axis for axis, length in enumerate(shape) if length > 1]
    cure = (
        "Call `fill_gaps`, which follows the labels. To take the values as an even grid all the "
        f"same, pass `axes={tuple(range(len(shape)))}`."
    )
    if is_table(image) and len(long_axes) == 2:
        raise ValueError(f"In a table, each column would take values from those beside it. {cure}")
    if is_instance(image, "pandas", "Series", "DataFrame"):
        indexes = image.axes
    elif is_instance(image, "xarray", "DataArray"):
        indexes = [image.indexes.get(name) for name in image.dims]
    else:
        return
    from .._dimensions import holds_names, is_evenly_labelled  # pandas is optional

    labelled = [indexes[axis] for axis in long_axes if indexes[axis] is not None]
    if len(long_axes) > 1 and any(map(holds_names, labelled)):
        raise ValueError(f"Entries that have names would take values from each other. {cure}")
    if len(long_axes) == 1 and not all(map(is_evenly_labelled, labelled)):
        raise ValueError(f"The labels of `image` are not evenly spaced. {cure}")


def _suit_to_axes(name: str, shape: tuple[int, ...]) -> Method:
    """The method to run on spatial axes of this `shape`. Those of length one need not count."""
    method, long_axes = METHODS[name], max(sum(size > 1 for size in shape), 1)
    if long_axes in method.axes or len(shape) in method.axes:
        return method
    if name == "auto":
        return LAYERED
    most = {2: "two", 3: "three"}[method.axes[-1]]
    needs = f"needs {most}" if len(method.axes) == 1 else f"takes up to {most}"
    raise ValueError(
        f"method={name!r} {needs} spatial axes, but the image has {len(shape)}. Pass "
        "`channel_axis` for a colour image, `axes` for a stack, or else method='auto'."
    )

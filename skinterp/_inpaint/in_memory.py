"""Run a method on an array in memory: convert, group the channels, scale, fill and convert back."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from . import inputs
from .adaptive.fill import fill_adaptive
from .biharmonic.solver import fill_biharmonic
from .linewise.fill import fill_gn1, fill_gn2
from .scaling import Normalised

# A method fills, in place, float64 planes ``(channels, *spatial)`` that share one mask. Known
# pixels lie within [-1, 1], missing ones start at zero, and no spatial axis has length one.
FILLS: dict[str, Callable[..., None]] = {
    "adaptive": fill_adaptive,
    "biharmonic": fill_biharmonic,
    "gn1": fill_gn1,
    "gn2": fill_gn2,
}


@dataclasses.dataclass(frozen=True)
class Settings:
    """The checked options of one call."""

    method: str
    channel_axis: int | None
    preserve_range: bool
    clip: bool
    block_size: int | None


def inpaint_in_memory(
    image: np.ndarray, mask: Any, gradient: Any, settings: Settings
) -> np.ndarray:
    channel_axis, preserve_range = settings.channel_axis, settings.preserve_range
    planes, missing, wanted = inputs.prepare(image, mask, channel_axis, preserve_range)
    if gradient is not None:
        gradient = inputs.gradient_planes(gradient, image, channel_axis, preserve_range)
    for channels in _channels_by_mask(missing):
        if any(wanted[channel].any() for channel in channels):
            _fill_channels(planes, channels, missing, wanted, gradient, settings)
    restored = inputs.restore_layout(planes, channel_axis)
    if mask is not None and np.ma.isMaskedArray(image):
        still_masked = np.ma.getmaskarray(image) & ~inputs.restore_layout(wanted, channel_axis)
        return np.ma.masked_array(restored, still_masked)
    return restored


def _channels_by_mask(missing: np.ndarray) -> list[list[int]]:
    """Group the channels that miss the same pixels, which lets a method share its work."""
    groups: dict[bytes, list[int]] = {}
    for channel, flags in enumerate(missing):
        groups.setdefault(np.packbits(flags).tobytes(), []).append(channel)
    return list(groups.values())


def _fill_channels(
    planes: np.ndarray,
    channels: list[int],
    missing: np.ndarray,
    wanted: np.ndarray,
    gradient: np.ndarray | None,
    settings: Settings,
) -> None:
    """Fill the `wanted` pixels of some `channels`, which all lack the same pixels."""
    long_axes = [axis for axis, size in enumerate(planes.shape[1:]) if size > 1]
    unknown = missing[channels[0]].squeeze()
    if unknown.all():
        subject = "The image" if len(channels) == len(planes) else f"Channel {channels[0]}"
        raise ValueError(
            f"{subject} has no known pixel: each is masked or not finite. Nonzero in `mask` means "
            "missing, so the mask may need inverting."
        )
    scaled = np.empty((len(channels), *unknown.shape))
    scalings = [
        Normalised(planes[c], unknown, out) for c, out in zip(channels, scaled, strict=True)
    ]
    options: dict[str, Any] = {"block_size": settings.block_size} if settings.block_size else {}
    if gradient is not None:
        slopes = gradient[np.ix_(long_axes, channels)].reshape(len(long_axes), *scaled.shape)
        with np.errstate(over="ignore"):
            for index, scaling in enumerate(scalings):
                slopes[:, index] /= scaling.radius
        options["gradient"] = slopes
    FILLS[settings.method](scaled, unknown, **options)
    for channel, scaling in zip(channels, scalings, strict=True):
        scaling.restore(wanted[channel], settings.clip, planes[channel])

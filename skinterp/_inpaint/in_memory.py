"""Run a method on an array in memory: convert, group the channels, scale, fill and convert back."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from . import inputs
from .adaptive.channels import fill_channels
from .biharmonic.solver import fill_biharmonic
from .grouping import group_by_mask
from .linewise.fill import fill_gn1, fill_gn2
from .scaling import Normalised

# A method fills, in place, float64 planes ``(channels, *spatial)`` that share one mask. Known
# pixels lie within [-1, 1], missing ones start at zero, and no spatial axis has length one.
FILLS: dict[str, Callable[..., None]] = {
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
    groups = group_by_mask(missing)
    if settings.method == "adaptive":
        groups = [[c for c in range(len(planes)) if wanted[c].any() or not missing[c].all()]]
    for channels in groups:
        if any(wanted[channel].any() for channel in channels):
            _fill_channels(planes, channels, missing, wanted, gradient, settings)
    restored = inputs.restore_layout(planes, channel_axis)
    if mask is not None and np.ma.isMaskedArray(image):
        still_masked = np.ma.getmaskarray(image) & ~inputs.restore_layout(wanted, channel_axis)
        return np.ma.masked_array(restored, still_masked)
    return restored


def _fill_channels(
    planes: np.ndarray,
    channels: list[int],
    missing: np.ndarray,
    wanted: np.ndarray,
    gradient: np.ndarray | None,
    settings: Settings,
) -> None:
    """Fill the `wanted` pixels of some `channels`."""
    long_axes = [axis for axis, size in enumerate(planes.shape[1:]) if size > 1]
    unknown = missing[channels].reshape(len(channels), *missing[0].squeeze().shape)
    if empty := [c for c in channels if missing[c].all()]:
        subject = "The image" if len(empty) == len(planes) else f"Channel {empty[0]}"
        raise ValueError(
            f"{subject} has no known pixel: each is masked or not finite. Nonzero in `mask` means "
            "missing, so the mask may need inverting."
        )
    scaled = np.empty(unknown.shape)
    scalings = [
        Normalised(planes[c], missing[c], out) for c, out in zip(channels, scaled, strict=True)
    ]
    options: dict[str, Any] = {"block_size": settings.block_size} if settings.block_size else {}
    if gradient is not None:
        slopes = gradient[np.ix_(long_axes, channels)].reshape(len(long_axes), *scaled.shape)
        with np.errstate(over="ignore"):
            for index, scaling in enumerate(scalings):
                slopes[:, index] /= scaling.radius
        options["gradient"] = slopes
    if settings.method == "adaptive":
        fill_channels(scaled, unknown)
    else:
        FILLS[settings.method](scaled, unknown[0], **options)
    for channel, scaling in zip(channels, scalings, strict=True):
        scaling.restore(wanted[channel], settings.clip, planes[channel])

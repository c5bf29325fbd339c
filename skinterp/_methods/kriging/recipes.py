"""The size of the windows for each kind of gap, which sets their cost, and the passes they make."""

import functools
from typing import NamedTuple

from .parameters import MODELS, Parameters

# A `ring` that takes the `samples` nearest pixels, known or not. All windows then share one
# pattern, which is faster where few pixels are missing.
DISC = 0
# In volumes, holes count as strokes.
DOTS, SCATTER, DENSE, STROKES, HOLES = range(5)


class Window(NamedTuple):
    """A moving neighbourhood. Lengths are in pixels."""

    patch: int  # side of the patch whose spectrum is taken; in images a multiple of 8, from 16 on
    step: int  # between windows
    samples: int  # the most known pixels that it interpolates; a multiple of 4
    reach: float  # radius within which it seeks them, nearest first
    ring: int  # it passes over known pixels further than this from a gap; 4 takes all
    radius: float  # within which it predicts; at least to the corners of a step
    fineness: int = 1  # samples lie on a grid that is this many times finer, at most two


class Geometry(NamedTuple):
    """What depends on the number of axes. Depths are distances from a known pixel."""

    windows: tuple[tuple[Window, ...], ...]  # by the kind of gap, one for each pass
    margin: int  # windows reach this far beyond the borders
    # (depth, count): a stroke or hole has this many pixels nearby that are at least this deep.
    # Random masks rarely reach either by chance.
    stroke_core: tuple[int, int]
    hole_core: tuple[int, int]
    wide: int  # a deeper gap is filled at half the resolution first
    bridged: int  # a plate then spans this depth, from the known pixels to the coarser fill
    fade: tuple[int, int]  # and over these depths the windows fade into it


# By hand, for the accuracy on photographs and scans that a given time buys.
_IMAGE_WINDOWS = (
    (Window(16, 4, 24, 2.6, DISC, 2.2), Window(16, 4, 44, 3.9, DISC, 3.0)),
    (Window(16, 4, 24, 5.5, 4, 3.0), Window(16, 4, 32, 5.5, 4, 3.0)),
    (Window(16, 4, 32, 7.0, 4, 4.5), *[Window(24, 4, 32, 8.0, 4, 4.5)] * 2),
    (Window(32, 6, 48, 6.5, 2, 5.0), Window(24, 4, 44, 6.5, 2, 3.6)),
    (Window(40, 8, 64, 16.0, 2, 10.0), Window(40, 8, 96, 16.0, 2, 11.0)),
)
_VOLUME_WINDOWS = (
    (Window(12, 3, 56, 4.0, DISC, 2.9), Window(12, 3, 88, 4.0, DISC, 2.9)),
    (Window(8, 3, 48, 4.0, 4, 2.9), Window(12, 3, 64, 4.0, 4, 2.9)),
    (Window(8, 3, 32, 4.0, 4, 2.9), Window(12, 3, 64, 4.5, 4, 2.9)),
    (Window(12, 3, 64, 5.5, 2, 2.9), Window(12, 3, 96, 5.5, 2, 2.9)),
)
GEOMETRIES = {
    2: Geometry(_IMAGE_WINDOWS, 24, (2, 5), (4, 4), wide=8, bridged=5, fade=(4, 10)),
    3: Geometry(_VOLUME_WINDOWS, 8, (2, 8), (3, 4), wide=4, bridged=3, fade=(2, 5)),
}
# Derived, so that each has a cell of its own: by the number of axes, the step between windows that
# only measure.
_MEASURING_STEPS = {2: 8, 3: 4}
# By hand, for the likelihood of the errors. This window samples the ring around each dot. A disc
# would spend most of its samples further off, and give error bars that are too small.
_MEASURING_DOTS = Window(16, 8, 32, 5.0, 1, 3.6)


class Recipe(NamedTuple):
    """What the kernels need for one pass over one kind of gap. See `Parameters` and `Spectrum`."""

    window: Window
    taper: float  # in pixels
    power: float
    tilt: float
    lag_window: float
    floor: float
    nugget: float
    far_nugget: float
    noise_nugget: float
    overlap: float  # in pixels
    inverse_variance: float
    gain: float


def list_recipes(ndim: int, kind: int) -> list[Recipe]:
    """The passes over one `kind` of gap. Their parameters go from the pilot's to the last's."""
    return _list_recipes(MODELS[ndim], GEOMETRIES[ndim].windows[kind], kind)


def make_measuring_recipe(ndim: int, kind: int) -> Recipe:
    """A pass with the pilot's parameters, which measures the variance around one `kind` of gap."""
    pilot = list_recipes(ndim, kind)[0]
    if ndim == 2 and kind == DOTS:
        return pilot._replace(window=_MEASURING_DOTS)
    step = max(pilot.window.step, _MEASURING_STEPS[ndim])
    return pilot._replace(window=pilot.window._replace(step=step))


@functools.lru_cache(32)
def _list_recipes(model: Parameters, windows: tuple[Window, ...], kind: int) -> list[Recipe]:
    spectrum = model.spectra[kind]
    recipes = []
    for number, window in enumerate(windows):
        pilot = 1 - number / (len(windows) - 1)
        recipe = Recipe(
            window,
            taper=model.taper * window.patch,
            power=min(spectrum.power * model.pilot_power**pilot, 1.0),
            tilt=spectrum.tilt + pilot * (spectrum.pilot_tilt - spectrum.tilt),
            lag_window=spectrum.lag_window,
            floor=model.floor,
            nugget=model.nugget + pilot * (model.pilot_nugget - model.nugget),
            far_nugget=model.far_nugget,
            noise_nugget=model.noise_nugget,
            overlap=model.overlap * window.radius,
            inverse_variance=model.inverse_variance,
            gain=spectrum.pilot_gain ** (pilot**0.5),
        )
        recipes.append(recipe)
    return recipes

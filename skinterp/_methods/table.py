"""What each method accepts. It imports none of them, so the command line need not load Numba."""

from typing import Any, NamedTuple

# Signals inform each other up to this number. Time and memory grow with its square.
MOST_RELATED = 1000


class Reach(NamedTuple):
    """How far a part of an array must look beyond itself, in pixels."""

    overlap: int
    widest: int  # the widest hole that the overlap serves
    factor: int = 1  # wider ones come from a copy that is this many times coarser, if above one
    alignment: int = 1  # parts start at its multiples, so that neighbours place windows alike


class Method(NamedTuple):
    """One row of the table. Tuples have an entry for one, two, and three or more spatial axes."""

    name: str
    tries_models: bool = False  # `adaptive` directs the work
    options: tuple[str, ...] = ()  # the arguments that only some methods take
    axes: range = range(1, 65)  # the numbers of spatial axes that it takes
    takes_complex: bool = True
    takes_batches: bool = False  # many items in one call
    has_std: bool = False
    fills_classes: bool = False  # values are labels, which are never scaled, mixed or clipped
    # It learns from a gap's surroundings. The others solve equations that reach all through a gap.
    is_learnt: bool = False
    # A cut's influence falls about 70-fold per width of a gap, so a gap half as wide as the overlap
    # is safe. Along one axis it falls only fourfold per known pixel.
    reaches: tuple[Reach, Reach, Reach] = (Reach(1024, 128), Reach(64, 32), Reach(24, 12))

    def settle_clip(self, clip: Any) -> Any:
        """What a checked `clip` means for this method."""
        if self.fills_classes and isinstance(clip, tuple):
            raise ValueError(
                f"Classes have no order, so method={self.name!r} takes no bounds in `clip`."
            )
        if self.fills_classes:
            return False
        if clip is None and not self.is_learnt:
            return True  # as in scikit-image, since these follow a slope a long way
        return clip


ADAPTIVE = Method(
    "adaptive",
    tries_models=True,
    options=("guide",),
    axes=range(1, 4),
    takes_batches=True,
    has_std=True,
    is_learnt=True,
    # In volumes a wide overlap would multiply the work.
    reaches=(Reach(4096, 2048, 8, 64), Reach(96, 48, 8, 32), Reach(24, 16, 4, 4)),
)
METHODS = {
    "auto": ADAPTIVE,
    "adaptive": ADAPTIVE,
    "biharmonic": Method("biharmonic"),
    "gn1": Method("gn1", options=("block_size",)),
    "gn2": Method("gn2", options=("gradient", "block_size")),
    "exemplar": ADAPTIVE._replace(
        name="exemplar",
        tries_models=False,
        options=(),
        axes=range(2, 3),
        takes_complex=False,
        takes_batches=False,
        has_std=False,
    ),
    "categorical": Method("categorical", fills_classes=True),
}
# What "auto" means beyond three axes: the biharmonic fill, unless the data come in layers.
LAYERED = Method("biharmonic", tries_models=True)


def look_up(name: str, **options: Any) -> Method:
    """The method of this `name`, which must take those `options` that are given."""
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"Unknown method {name!r}. Choose one of {', '.join(map(repr, METHODS))}.")
    for option, value in options.items():
        if value is not None and option not in METHODS[name].options:
            takers = [f"method={key!r}" for key in METHODS if option in METHODS[key].options]
            raise ValueError(
                f"method={name!r} does not take `{option}`. Drop it or pass {' or '.join(takers)}."
            )
    return METHODS[name]

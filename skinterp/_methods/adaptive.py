"""The default method, whole.

The local model can fill anything. A global model knows more about one kind of data, and has to
show that in a trial: it proposes itself, fills samples that were hidden from it, and gets the
weight that its errors earn. With no clear winner, the local model's fill stays.

To add a model, give it a folder, as `model` describes, and a line in `MODELS`.
"""

import functools

import numpy as np

from .._jit import for_each
from .model import Change, Item, Proposal
from .patterns import model as patterns
from .stacks import model as stacks
from .trial.running import Trial
from .trial.weights import calibrate

# In the order of their turns. What one has won is not offered to those after it.
MODELS = (
    stacks,  # the other dates or bands show what a cloud hides
    patterns,  # a lattice or fringes go on across a hole
)


def fill(item: Item) -> None:
    """Fill one `item` in place."""
    for model in MODELS:
        if model.suits(item.values.shape, item.wanted):
            changes = for_each(functools.partial(_contest, item), model.propose(item))
            item.blend([change for change in changes if change is not None])
    item.complete()


def _contest(item: Item, proposal: Proposal) -> Change | None:
    """What a `proposal` changes, if it earns any weight."""
    scene, restore = item.cut_out(proposal)
    model = proposal.start(scene)
    trial = Trial(model.hide())
    if not trial.folds:
        return None
    calibrates = scene.returns_std and proposal.is_typical
    local = trial.run(lambda fold: scene.fill_locally(fold.values, fold.missing, calibrates))
    if calibrates:
        item.std_factor = calibrate(*local)
    own = trial.run(model.predict)
    weight = model.weigh(trial, local, own)
    if not np.any(weight):
        return None
    result = model.fill(own)
    if result.std is not None:
        np.multiply(result.std, calibrate(*own), out=result.std)
    return restore(result._replace(share=weight * result.share))


def suits_any(shape: tuple[int, ...], wanted: np.ndarray) -> np.ndarray:
    """For each item of this `shape` in ``wanted[item, channel, *spatial]``: is it worth a look?"""
    return functools.reduce(np.logical_or, (model.suits(shape, wanted) for model in MODELS))

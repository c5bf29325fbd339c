"""The default method, whole.

The local model can fill anything. A global model knows more about one kind of data, and has to
show that in a trial: it proposes itself, fills samples that were hidden from it, and gets the
weight that its errors earn. With no clear winner, the local model's fill stays.

To add a model, give it a folder, as `model` describes, and a line in `MODELS`.
"""

import functools
import operator

import numpy as np

from .._jit import for_each
from .guided import model as guided
from .model import Change, Item, Proposal
from .patterns import model as patterns
from .stacks import model as stacks
from .tables import model as tables
from .trial.budget import Verdict, try_within_budget
from .trial.running import Fill, Trial
from .trial.weights import calibrate

# In the order of their turns. What one has won is not offered to those after it.
MODELS = (
    guided,  # a second picture shows where the edges are
    stacks,  # the other dates or bands show what a cloud hides
    tables,  # related signals show what one of them missed
    patterns,  # a lattice or fringes go on across a hole
)


def fill(item: Item) -> None:
    """Fill one `item` in place."""
    for model in MODELS:
        if model.suits(item.values.shape, item.wanted) and item.wanted.any():
            run = functools.partial(_try, item)
            fills = try_within_budget(model.propose(item), run, item.wanted)
            item.blend(for_each(operator.call, fills))
    item.complete()


def _try(item: Item, proposal: Proposal) -> Verdict:
    """Weigh a `proposal` against the local model. If it earns any weight, its prize is to fill."""
    scene, restore = item.cut_out(proposal)
    model = proposal.start(scene)
    trial = Trial(model.hide())
    calibrates = scene.returns_std and proposal.is_typical
    local = trial.run(lambda fold: scene.fill_locally(fold.values, fold.missing, calibrates))
    own = list(map(trial.run, model.rivals()))
    if calibrates:
        item.std_factor = calibrate(*local)
    weight = model.weigh(trial, local, *own)

    def finish() -> Change:
        values, std, share = model.fill()
        if std is not None and own:
            std *= calibrate(*own[0])
        return restore(Fill(values, std, weight * share))

    return Verdict(trial.work, finish if np.any(weight) else None)


def suits_any(shape: tuple[int, ...], wanted: np.ndarray) -> np.ndarray:
    """For each item of this `shape` in ``wanted[item, channel, *spatial]``: is it worth a look?"""
    return functools.reduce(np.logical_or, (model.suits(shape, wanted) for model in MODELS))

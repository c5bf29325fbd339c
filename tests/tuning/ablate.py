"""Print what each stage of the kriging method is worth: the dB that are lost without it.

    python tests/tuning/ablate.py [--axes 2|3] [--images FOLDER]

Each row gives the mean over all problems, and the groups of data that lose and gain the most.
"""

import multiprocessing
import sys
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from tuning import fit  # first, since it sets the number of threads

from skinterp._methods.kriging import passes, pipeline, plate, recipes, transforms
from skinterp._methods.kriging.parameters import MODELS


def without_parameter(**values):
    return lambda n: mock.patch.dict(MODELS, {n: MODELS[n]._replace(**values)})


def replaced(owner, name, stand_in):
    return lambda _: mock.patch.object(owner, name, stand_in)


def without_pyramid(ndim):
    geometries = recipes.GEOMETRIES
    return mock.patch.dict(geometries, {ndim: geometries[ndim]._replace(wide=255)})


def keep_estimate(estimate, gaps, *_):
    return estimate.reshape(len(estimate), -1).take(gaps.spots, axis=1)


ABLATIONS = {
    "Box-Cox transform": replaced(transforms, "_fit", lambda *_: None),
    "transform of tails": without_parameter(tail_knee=np.inf),
    "coarser levels": without_pyramid,
    "noise nugget": without_parameter(noise_nugget=0.0),
    "its test of isotropy": without_parameter(isotropy=1e9),
    "windows": replaced(passes, "_run_passes", keep_estimate),
    "less weight if isolated": without_parameter(isolated_weight=1.0),
    "limit to the rim": replaced(pipeline, "limit_to_rims", lambda *_, **__: None),
    "censoring": replaced(pipeline, "lean_on_censored_plate", lambda *_: None),
    "limit on ringing": replaced(pipeline, "limit_ringing", lambda *_: None),
    "blend with the plate": replaced(plate, "weigh_windows", lambda x, *_: np.ones_like(x)),
}


def leads():
    with multiprocessing.get_context("fork").Pool() as pool:
        return np.array(pool.map(fit.corpus.lead, fit.problems))


def main():
    options = fit.new_parser(__doc__, problems=800).parse_args()
    fit.make_problems(options.axes, options.problems, options.images)
    groups = np.array([problem.group for problem in fit.problems])
    whole = leads()
    print(f"{'lead over the best simple fill':32}{whole.mean():6.2f}")
    for stage, switch_off in ABLATIONS.items():
        with switch_off(options.axes):
            worth = whole - leads()
        means = sorted((worth[groups == name].mean(), name) for name in set(groups))
        most, least = (f"{mean:6.2f} {name:12}" for mean, name in (means[-1], means[0]))
        print(f"{stage:32}{worth.mean():6.2f}   most {most} least {least}", flush=True)


if __name__ == "__main__":
    main()

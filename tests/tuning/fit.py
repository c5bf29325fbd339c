"""Fit the kriging method's parameters again, and write them to its ``parameters.py``.

    python tests/tuning/fit.py [--axes 2|3] [--minutes M] [--images FOLDER] [--dry-run]
    python tests/tuning/fit.py --errors [--images FOLDER] [--dry-run]

An evolution strategy with mirrored trials climbs the mean lead over the best simple fill. It starts
from the present values. ``--errors`` calibrates `return_std` instead, which is due after any change
of the fill. Needs the ``bench`` extra, and a system that forks.
"""

import argparse
import multiprocessing
import os
import sys
import time
from pathlib import Path

os.environ["NUMBA_NUM_THREADS"] = "1"  # each processor runs trials of its own
sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from tuning import calibrate, corpus

from skinterp._methods.kriging import parameters
from skinterp._methods.kriging.parameters import ERRORS, MODELS, Parameters, Spectrum

# The size of a trial step. Tilts are stepped as they are, and all others in their logarithm.
STEPS = {"power": 0.04, "pilot_power": 0.04, "tilt": 0.06, "pilot_tilt": 0.08, "pilot_gain": 0.06}
STEPS |= {"taper": 0.06, "isotropy": 0.06}
STEPS |= {"overlap": 0.1, "inverse_variance": 0.12}
# These bound rare, gross errors, which a mean hardly sees and tests/methods/kriging checks.
STEPS |= dict.fromkeys(["leakage", "leakage_in_holes", "thick_leakage"], 0)
STEPS |= {"blend_steepness": 0}
# Too few problems have tails to fit these.
STEPS |= {"tail_knee": 0, "tail_power": 0}
USUAL_STEP = 0.25
PAIRS_A_ROUND, LEARNING_RATE = 96, 0.2
problems = []  # forked workers inherit them


def names_of(model):
    return [*Parameters._fields[:-1], *Spectrum._fields * len(model.spectra)]


def moved(model, steps):
    """`model` with each number moved by this many of its steps."""
    values = []
    flat = [*model[:-1], *np.ravel(model.spectra)]
    for name, value, count in zip(names_of(model), flat, steps, strict=True):
        step = count * STEPS.get(name, USUAL_STEP)
        value = value + step if name.endswith("tilt") else value * np.exp(step)
        values.append(float(min(value, 1) if name == "power" or "_weight" in name else value))
    shared = len(Parameters._fields) - 1
    spectra = np.reshape(values[shared:], (-1, len(Spectrum._fields))).tolist()
    return Parameters(*values[:shared], tuple(Spectrum(*row) for row in spectra))


def utility(lead):
    """A loss counts for more than a gain, and a great lead for little more than a good one."""
    return 1.25 * lead if lead < 0 else 20 * np.log1p(lead / 20)


def try_pair(task):
    """The slope of one problem's utility along `steps`, limited so that no one problem decides."""
    model, steps, number = task
    scores = []
    for sign in 1, -1:
        MODELS[problems[number].mask.ndim] = moved(model, sign * steps)
        scores.append(utility(corpus.lead(problems[number])))
    return np.tanh((scores[0] - scores[1]) / 1.5)


def climb(model, seconds, pool):
    """Adam's method, at a rate that falls to zero."""
    rng, size = np.random.default_rng(0), len(names_of(model))
    momentum, energy, rounds, start = np.zeros(size), np.zeros(size), 0, time.monotonic()
    while (left := 1 - (time.monotonic() - start) / seconds) > 0:
        trials = rng.choice([-0.5, 0.5], (PAIRS_A_ROUND, size))
        tasks = [(model, steps, rng.integers(len(problems))) for steps in trials]
        slope = np.array(pool.map(try_pair, tasks, 4)) @ trials
        rounds += 1
        momentum += 0.3 * (slope - momentum)
        energy += (slope**2 - energy) / min(rounds, 30)
        model = moved(model, LEARNING_RATE * left * momentum / np.sqrt(energy + 1e-30))
    return model


def write(models):
    lines = [f"UNEXPLAINED = {parameters.UNEXPLAINED}", "", "ERRORS = {"]
    for ndim, errors in ERRORS.items():
        lines += [f"    {ndim}: ErrorModel(", *(f"        {row}," for row in errors), "    ),"]
    lines += ["}", "", "MODELS = {"]
    for ndim, model in models.items():
        lines.append(f"    {ndim}: Parameters(")
        shared = zip(Parameters._fields, model[:-1], strict=False)
        lines += [f"        {name}={float(f'{value:.3g}')}," for name, value in shared]
        lines.append("        spectra=(")
        for spectrum in model.spectra:
            lines.append(f"            Spectrum{tuple(round(value, 3) for value in spectrum)},")
        lines += ["        ),", "    ),"]
    path = Path(parameters.__file__)
    path.write_text("\n".join([path.read_text().partition("\nUNEXPLAINED = ")[0], *lines, "}\n"]))


def make_problems(ndim, count, folder):
    """Fill `problems`, and compile the kernels before any worker is forked."""
    corpus.lead(corpus.make_problem(ndim, 0, folder))
    with multiprocessing.get_context("fork").Pool() as pool:
        problems[:] = pool.starmap(corpus.make_problem, [(ndim, n, folder) for n in range(count)])


def mean_utility(pool):
    return np.mean([utility(lead) for lead in pool.map(corpus.lead, problems[:400])])


def observe(ndim, seed, folder):
    if ndim == 1:
        return calibrate.observe(*corpus.make_signal(seed))
    zoom = 2 + seed % 2 if ndim == 2 and seed % 25 < 2 else 1
    return calibrate.observe(*corpus.make_case(ndim, seed, folder, zoom)[2:])


def fit_errors(count, folder):
    for ndim in ERRORS:
        observe(ndim, 0, folder)  # compiles the kernels before any worker is forked
        tasks = [(ndim, seed, folder) for seed in range(count // (4 if ndim == 3 else 1))]
        with multiprocessing.get_context("fork").Pool() as pool:
            ERRORS[ndim] = calibrate.calibrate(pool.starmap(observe, tasks))
    parameters.UNEXPLAINED = calibrate.calibrate_unexplained([*map(corpus.make_mosaic, range(60))])


def new_parser(description, problems):
    parser = argparse.ArgumentParser(description=description.partition("\n")[0])
    parser.add_argument("--axes", type=int, choices=MODELS, default=2)
    parser.add_argument("--problems", type=int, default=problems)
    parser.add_argument("--images", metavar="FOLDER", help="pictures of your own to add")
    return parser


def main():
    parser = new_parser(__doc__, problems=2000)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--dry-run", action="store_true", help="print the result instead")
    parser.add_argument("--errors", action="store_true", help="calibrate return_std instead")
    options = parser.parse_args()
    if options.errors:
        fit_errors(options.problems, options.images)
        print(ERRORS, parameters.UNEXPLAINED) if options.dry_run else write(MODELS)
        return
    make_problems(options.axes, options.problems, options.images)
    context = multiprocessing.get_context("fork")
    with context.Pool() as pool:
        print(f"mean utility before: {mean_utility(pool):.3f}", flush=True)
        MODELS[options.axes] = climb(MODELS[options.axes], 60 * options.minutes, pool)
    with context.Pool() as pool:
        print(f"mean utility after: {mean_utility(pool):.3f}")
    if options.dry_run:
        print(MODELS[options.axes])
    else:
        write(MODELS)


if __name__ == "__main__":
    main()

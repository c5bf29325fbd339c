"""Print what each stage and threshold of the global models is worth: the dB lost without it.

    python tests/tuning/ablate_models.py [stacks] [patterns] [scattered]

Each row gives the mean over all cases, the cases that lose and gain the most, and the time without
it over the time with it. What is worth under 0.1 dB in every case, and saves no time, can go.
"""

import argparse
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from support.model_cases import SWITCHES, list_cases, switched_off


def measure(group):
    """The error of each case in dB, and the processor time."""
    start = time.process_time()
    errors = {name: run() for name, run in list_cases(group).items()}
    return errors, time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(SWITCHES))
    for group in parser.parse_args().groups:
        measure(group)  # compiles the kernels
        whole, seconds = measure(group)
        for part in SWITCHES[group]:
            with switched_off(group, part):
                errors, own_seconds = measure(group)
            worth = sorted((errors[case] - whole[case], case) for case in whole)
            most, least = (f"{loss:6.2f} {case:30}" for loss, case in (worth[-1], worth[0]))
            mean, ratio = np.mean([loss for loss, _ in worth]), own_seconds / seconds
            print(f"{part:44}{mean:6.2f}  most {most} least {least} time {ratio:.2f}", flush=True)


if __name__ == "__main__":
    main()

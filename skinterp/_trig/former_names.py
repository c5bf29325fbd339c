"""Keep pickles loadable. They name the module of each class and function, and some have moved."""

import functools
import importlib
import sys
from types import ModuleType
from typing import Any

# For each module of a release that is gone: where it is now, and what a pickle may name in it.
_MOVED = {
    "analysis": (".paper.error_analysis", ["averaged_error", "error_kernel", "lebesgue_constant"]),
    "barycentric": (".paper.barycentric", ["Nodes", "ProductForm"]),
    "generic": (".paper.interpolate", ["interpolate"]),
    "least_squares": (".fitting.least_squares", ["fit"]),
    "multichannel": (".paper.multichannel", ["interpolate_multichannel"]),
    "recurrent": (".paper.recurrent", ["interpolate_recurrent"]),
    "resampling": (".._resample.api", ["resample"]),
    "samples": (".inputs.samples", ["Layout"]),
    "times": (".inputs.times", ["Period"]),
}


def register() -> None:
    """Put a stand-in under each former name, which imports nothing until it is used."""
    for former, (current, names) in _MOVED.items():
        stand_in = ModuleType(f"{__package__}.{former}")
        vars(stand_in)["__getattr__"] = functools.partial(_look_up, current, names)
        sys.modules[stand_in.__name__] = stand_in


def _look_up(module: str, names: list[str], name: str) -> Any:
    if name not in names:
        raise AttributeError(name)
    return getattr(importlib.import_module(module, __package__), name)

"""Compile options, the disk cache and threads: the only place that decides them."""

from .decorators import helper, kernel, range_kernel
from .parallel import plan_launches, run_parallel
from .threads import for_each, serial, thread_count

__all__ = [
    "for_each",
    "helper",
    "kernel",
    "plan_launches",
    "range_kernel",
    "run_parallel",
    "serial",
    "thread_count",
]

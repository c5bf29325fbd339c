"""Compile options, the disk cache and threads: the only place that decides them."""

from .decorators import helper, kernel, range_kernel
from .parallel import plan_launches, run_parallel
from .threads import for_each, is_forked, serial, thread_count

__all__ = [
    "for_each",
    "helper",
    "is_forked",
    "kernel",
    "plan_launches",
    "range_kernel",
    "run_parallel",
    "serial",
    "thread_count",
]

"""Compile options, the disk cache and threads: the only place that decides them."""

from .decorators import helper, kernel, prange_kernel
from .threads import for_each, plan_launches, run_parallel, run_prange, serial, thread_count

__all__ = [
    "for_each",
    "helper",
    "kernel",
    "plan_launches",
    "prange_kernel",
    "run_parallel",
    "run_prange",
    "serial",
    "thread_count",
]

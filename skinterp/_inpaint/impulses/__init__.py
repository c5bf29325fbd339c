"""Detect bad pixels: salt and pepper, lone outliers, and small clusters."""

# Pickles of the function name this module.
from .api import find_impulses as find_impulses

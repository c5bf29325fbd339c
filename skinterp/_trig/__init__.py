"""Periodic signals as trigonometric polynomials."""

from . import former_names

former_names.register()

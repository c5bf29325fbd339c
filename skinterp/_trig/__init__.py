"""Periodic signals as trigonometric polynomials."""

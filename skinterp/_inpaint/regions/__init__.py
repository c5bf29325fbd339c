"""Decide what to work on, and bring it to the scale that the methods expect."""

"""Detect bad pixels: salt and pepper, lone outliers, and small clusters."""

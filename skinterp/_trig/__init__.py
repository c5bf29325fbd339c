"""One-dimensional trigonometric interpolation."""

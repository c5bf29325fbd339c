"""The compiled part: one window in each vector lane. Arrays are flat, with the lane last."""

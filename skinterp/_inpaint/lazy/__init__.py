"""Dask arrays: fill overlapping chunks, and wide holes from a coarse copy of the whole image."""

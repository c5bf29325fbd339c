"""The ways to fill. They take plain arrays, and know nothing of containers, regions or Dask.

`table` lists them, and `adaptive` is the default.
"""

"""`fill_gaps`, for the objects of xarray and pandas."""

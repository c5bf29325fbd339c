"""Filling the missing pixels of images and volumes."""

# Here, and not beside the methods, so that the command line can list them without loading Numba.
METHODS = ("auto", "adaptive", "biharmonic", "gn1", "gn2", "exemplar", "categorical")

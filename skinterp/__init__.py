"""Rebuild images and signals from nonuniform samples."""

import lazy_loader

__version__ = "0.1.0"

# The names are listed in __init__.pyi and loaded on first use, as in scikit-image.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

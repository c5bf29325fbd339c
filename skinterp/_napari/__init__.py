"""The napari plugin. Only `widget` and `layers` import napari, and only napari imports them."""

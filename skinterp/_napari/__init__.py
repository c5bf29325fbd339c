"""The napari plugin. Only napari imports it, and `job` and `shapes` need no napari."""

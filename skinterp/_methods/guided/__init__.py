"""The global models for an item that comes with a guide. Start at `model`."""

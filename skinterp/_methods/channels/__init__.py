"""Channels that miss different pixels, and so can guide each other."""

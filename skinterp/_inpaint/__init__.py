"""Filling the missing pixels of images and volumes."""

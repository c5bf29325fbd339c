"""Cells, boxes, pyramids and borders of a pixel grid, which all methods share."""

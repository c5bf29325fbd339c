"""Invent texture in wide holes, by copying patches of the image's own known pixels.

Matching and voting alternate from coarse to fine (Wexler and others 2007), with PatchMatch for the
search (Barnes and others 2009) and measures of texture in the distance (Newson and others 2017).
The default method's fill is the start.
"""

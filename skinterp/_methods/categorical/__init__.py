"""Fill a map of classes: each pixel takes the class that a random walk from it most likely meets.

Those chances are harmonic functions, as in L. Grady, "Random walks for image segmentation", IEEE
Transactions on Pattern Analysis and Machine Intelligence 28(11), 2006. A pixel keeps only its few
likeliest classes, so the cost does not depend on how many there are. Among those, straight
lines from rim to rim carry on what the walk would lose.
"""

"""Kriging along one axis: the fill of least norm under an autoregressive spectrum.

Each frame alternates between fitting that spectrum and filling under it. The fill's uncertainty
goes into the next fit, or the smoothness of a fill would pass for a property of the signal.
"""

"""The variance of the default's error. Start at `variances`."""

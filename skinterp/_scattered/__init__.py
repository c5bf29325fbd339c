"""Surfaces through samples that lie off any grid: the default method, on patches of grid."""

"""Laplace filling, on plain arrays.

The work is done on a *field*: a float64 image in which a finite cell is known, NaN is a hole to
fill, and infinity is a cell that is left out, being neither filled nor used as data: +∞ if
the settings left it, −∞ if it was infinite to begin with.
"""

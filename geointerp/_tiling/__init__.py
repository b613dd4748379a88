"""Evaluation tile by tile, on threads or with dask."""

"""Resampling and smoothing along one axis of a plain array."""

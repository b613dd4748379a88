"""Scattered-data models: they fit and predict on plain arrays, in any dimension."""

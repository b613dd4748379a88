"""The steps around a method: outliers, classes, directions, limits, transform and drift."""

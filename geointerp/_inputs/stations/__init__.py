"""The readings, from a GeoDataFrame, a DataArray or a Dataset."""

"""Results to files: GeoTIFF with its QGIS style, NetCDF, Zarr and CSV."""

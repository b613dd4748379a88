"""Where values are wanted: a grid, a raster's cells or points."""

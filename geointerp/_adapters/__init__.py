"""From pandas, geopandas and xarray objects to plain arrays, and back."""

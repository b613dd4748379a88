"""Small labelled rasters for the tests of writing."""

import numpy as np
import rasterio
import xarray as xr

import geointerp


def raster(values, name="rain", attrs=None, **labels):
    """North-up 10 m cells in UTM, with the north-west corner at (500,000, 5,000,000)."""
    rows, columns = np.shape(values)[-2:]
    coords = {
        **labels,
        "y": 5_000_000 - 10 * (np.arange(rows) + 0.5),
        "x": 500_000 + 10 * (np.arange(columns) + 0.5),
    }
    array = xr.DataArray(values, dims=list(coords), coords=coords, name=name, attrs=attrs)
    return array.rio.write_crs(32632).rio.write_transform(
        rasterio.Affine(10, 0, 500_000, 0, -10, 5_000_000)
    )


def with_interval(estimate, **kwargs):
    planes = np.stack([estimate, estimate - 1, estimate + 2])
    return raster(planes, statistic=["estimate", "lower", "upper"], **kwargs)


def write(result, path, **options):
    writer = geointerp.to_zarr if path.suffix == ".zarr" else geointerp.to_netcdf
    return writer(result, path, **options)


def cells(path, **kwargs):
    with rasterio.open(path, **kwargs) as file:
        return file.read()

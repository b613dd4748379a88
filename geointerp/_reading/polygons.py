"""Read a file of polygons, for use as a mask."""

from pathlib import Path

import geopandas as gpd
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from .._checks import require_file
from .._errors import InputError, warn
from .._private_apis.pyogrio import gdal_name
from .names import listed


def read_polygons(path: Path) -> gpd.GeoDataFrame:
    require_file(path)
    try:
        shapes = gpd.read_parquet(path) if "parquet" in path.suffix else _read_layer(path)
    except (DataSourceError, DataLayerError, ValueError):
        shapes = None
    if (
        not isinstance(shapes, gpd.GeoDataFrame)
        or not shapes.geom_type.str.contains("Polygon").any()
    ):
        raise InputError(f"{path} holds no polygons. Give a GeoPackage, Shapefile or GeoJSON file.")
    return shapes


def _read_layer(path: Path) -> gpd.GeoDataFrame:
    source = gdal_name(path)
    layers = [name for name, kind in pyogrio.list_layers(source) if "Polygon" in (kind or "")]
    if len(layers) > 1:
        warn(f"{path.name} has polygons in the layers {listed(layers)}, and the first was used.")
    return pyogrio.read_dataframe(source, layer=layers[0] if layers else None)

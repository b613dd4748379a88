"""Give the command a file that holds a layer as QGIS shows it."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from osgeo import gdal
from qgis import core

from .command import RunError

WKT = core.QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED
_ROWS = 256  # of a raster, which are read at a time


def write_features(
    source: core.QgsFeatureSource, path: Path, context: core.QgsProcessingContext
) -> str:
    """Write the features that are chosen, with unsaved edits and joined and virtual fields."""
    if isinstance(source, core.QgsProcessingFeatureSource):
        unchecked = core.QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        features = source.getFeatures(core.QgsFeatureRequest(), unchecked)
    else:
        features = source.getFeatures()
    return _write(features, source, path, context)


def write_extent(
    extent: core.QgsRectangle,
    crs: core.QgsCoordinateReferenceSystem,
    path: Path,
    context: core.QgsProcessingContext,
) -> str:
    """Write a rectangle with enough vertices to keep its shape in another CRS."""
    layer, feature = core.QgsVectorLayer("Polygon", "extent", "memory"), core.QgsFeature()
    layer.setCrs(crs)
    feature.setGeometry(core.QgsGeometry.fromRect(extent).densifyByCount(20))
    return _write([feature], layer, path, context)


def _write(
    features: Iterable[core.QgsFeature],
    like: core.QgsFeatureSource,
    path: Path,
    context: core.QgsProcessingContext,
) -> str:
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    # Under their usual names, these would clash with a user's fields fid and geom.
    options.layerOptions = ["FID=geointerp_fid", "GEOMETRY_NAME=geointerp_geom", "SPATIAL_INDEX=NO"]
    writer = core.QgsVectorFileWriter.create(
        str(path),
        like.fields(),
        like.wkbType(),
        like.sourceCrs(),
        context.transformContext(),
        options,
    )
    try:
        is_open = writer.hasError() == core.QgsVectorFileWriter.WriterError.NoError
        if not (is_open and all(map(writer.addFeature, features))):
            raise RunError(f"{like.sourceName()} cannot be copied: {writer.errorMessage()}")
    finally:
        del writer  # This closes the file.
    return str(path)


def raster_file(layer: core.QgsRasterLayer, copy: Path) -> str:
    """The layer's own file, or a copy if its CRS or nodata was changed in QGIS only."""
    provider = layer.dataProvider()
    if layer.providerType() != "gdal":
        raise RunError(f"{layer.name()} is not a file. Save it with Export > Save As first.")
    nodata = {band: provider.userNoDataValues(band) for band in range(1, layer.bandCount() + 1)}
    has_own_crs = layer.crs() == provider.crs()
    if has_own_crs and not any(nodata.values()):
        return layer.source()
    # QGIS's own writer would keep the cells, but no palette, class names, unit or band names.
    crs = None if has_own_crs else layer.crs().toWkt(WKT) or None
    try:
        file = gdal.Translate(str(copy), layer.source(), format="GTiff", outputSRS=crs)
    except RuntimeError:  # GDAL raises this or returns None, as other plugins have set it to.
        file = None
    if file is None:
        raise RunError(f"{layer.name()} cannot be copied. Save it with Export > Save As first.")
    _mark_as_nodata(file, nodata)
    del file  # This closes it.
    return str(copy)


def _mark_as_nodata(file: gdal.Dataset, nodata: dict[int, list[core.QgsRasterRange]]) -> None:
    """Give the cells in these ranges the file's nodata value, or else the first of their own."""
    marker = file.GetRasterBand(1).GetNoDataValue()
    for number in filter(nodata.get, nodata):
        band = file.GetRasterBand(number)
        for top in range(0, file.RasterYSize, _ROWS):
            cells = band.ReadAsArray(0, top, file.RasterXSize, min(_ROWS, file.RasterYSize - top))
            shown = cells * (band.GetScale() or 1) + (band.GetOffset() or 0)
            chosen = np.any([_is_within(shown, each) for each in nodata[number]], axis=0)
            if chosen.any():
                marker = cells[chosen][0].item() if marker is None else marker
                cells[chosen] = marker
                band.WriteArray(cells, 0, top)
                band.SetNoDataValue(marker)


def _is_within(values: np.ndarray, span: core.QgsRasterRange) -> np.ndarray:
    """An end that is NaN is open."""
    within = ~((values <= span.min()) | (values >= span.max()))
    for end in filter(span.contains, (span.min(), span.max())):
        within |= values == end
    return within


def file_of(layer: core.QgsMapLayer) -> str:
    parts = core.QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return parts.get("path") or ""

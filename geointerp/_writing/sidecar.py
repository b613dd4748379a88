"""Write the names and attribute tables that GDAL keeps in a file's `.aux.xml`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from .._rasters.band import Band


def write_band_names(cube: Path, variables: Mapping[str, Sequence[Band]]) -> None:
    """Name the bands of a NetCDF file, whether GDAL opens the file or one of its variables."""
    root = Element("PAMDataset")
    for name, bands in variables.items():
        own = SubElement(SubElement(root, "Subdataset", name=name), "PAMDataset")
        for parent in (own, root) if len(variables) == 1 else (own,):
            for number, band in enumerate(bands, start=1):
                element = SubElement(parent, "PAMRasterBand", band=str(number))
                SubElement(element, "Description").text = band.name
    if variables:
        Path(f"{cube}.aux.xml").write_text(tostring(root, encoding="unicode"), encoding="utf-8")


def write_classes(raster: Path, bands: Sequence[Band]) -> None:
    """Add them to the sidecar file, in which GDAL may already have put the CRS."""
    if not any(band.class_names or band.attribute_table for band in bands):
        return
    path = Path(f"{raster}.aux.xml")
    root = fromstring(path.read_bytes()) if path.exists() else Element("PAMDataset")
    for number, band in enumerate(bands, start=1):
        element = root.find(f"PAMRasterBand[@band='{number}']")
        if element is None:
            element = SubElement(root, "PAMRasterBand", band=str(number))
        if band.class_names:
            names = SubElement(element, "CategoryNames")
            for code in range(max(band.class_names) + 1):
                SubElement(names, "Category").text = band.class_names.get(code, "")
        if band.attribute_table:
            element.append(fromstring(band.attribute_table))
    path.write_text(tostring(root, encoding="unicode"), encoding="utf-8")

"""One small network, and the tools to save it in other ways."""

import warnings

import numpy as np

from geointerp import GeointerpWarning, read_stations

CLEAN = """\
station,name,date,longitude,latitude,height,rain
001,Zürich,2024-01-15,8.55,47.375,408,12.5
002,Genève,2024-01-02,6.125,46.2,375,1203.25
003,St. Gallen,2024-02-03,9.4,47.425,1553,
014,São Paulo,2024-02-20,-46.6375,-23.55,760,0.5
"""
ROWS = [line.split(",") for line in CLEAN.splitlines()]
LONGITUDES = [8.55, 6.125, 9.4, -46.6375]
LATITUDES = [47.375, 46.2, 47.425, -23.55]
RAIN = [12.5, 1203.25, np.nan, 0.5]


def joined(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def with_columns(**columns):
    """The rows, with other cells in some columns."""
    table = {name: cells for name, *cells in zip(*ROWS, strict=True)} | columns
    return [list(table), *map(list, zip(*table.values(), strict=True))]


def aligned(justify, gap="  ", rows=ROWS):
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return joined([map(justify, row, widths) for row in rows], gap)


def save(folder, content, name="stations.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read_noting(path, **options):
    """The stations, and everything that was said while reading them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeointerpWarning)
        stations = read_stations(path, **options)
    return stations, "\n".join(str(warning.message) for warning in caught)


def assert_placed(stations):
    assert stations.crs == "EPSG:4326"
    np.testing.assert_allclose(stations.geometry.x, LONGITUDES, rtol=1e-12)
    np.testing.assert_allclose(stations.geometry.y, LATITUDES, rtol=1e-12)


def assert_clean(stations):
    assert_placed(stations)
    assert list(stations) == [*ROWS[0], "geometry"]
    assert stations["station"].tolist() == ["001", "002", "003", "014"]
    assert stations["name"].tolist() == [row[1] for row in ROWS[1:]]
    assert stations["date"].dt.strftime("%Y-%m-%d").tolist() == [row[2] for row in ROWS[1:]]
    assert stations["height"].dtype.kind == "i"
    assert stations["height"].tolist() == [408, 375, 1553, 760]
    np.testing.assert_array_equal(stations["rain"], RAIN)

"""The model, and the kind of readings, that a command's flags describe."""

from argparse import Namespace
from collections.abc import Hashable
from typing import Any

import geopandas as gpd

from .._errors import InputError
from .._inputs.stations.from_geopandas import columns_of
from .._models.base import Model
from .._models.registry import model_class
from .._reading.names import find_column
from .._variography.variogram import Variogram
from .methods import method_options


def chosen_model(args: Namespace) -> Model:
    given: dict[str, Any] = method_options(args)
    if args.model:
        from .._api.json_reading import model_from_json  # late: it imports most methods

        try:
            return model_from_json(args.model.read_bytes())
        except InputError as error:
            raise InputError(f"{args.model}: {error}") from None
    if isinstance(terms := given.get("variogram"), tuple):
        if len(terms) not in (4, 5):
            raise InputError(
                f"--variogram must be MODEL,NUGGET,SILL,RANGE; got {len(terms)} terms."
            )
        given["variogram"] = Variogram(*terms)
    return model_class(args.method)(**given)


def with_classes(
    stations: gpd.GeoDataFrame, columns: list[Hashable], args: Namespace
) -> gpd.GeoDataFrame:
    """With --classes, make the columns categorical. A blank cell is a gap."""
    if not args.classes:
        return stations
    stations = stations.copy()
    for name in (find_column("column", column, columns_of(stations)) for column in columns):
        stations[name] = stations[name].mask(stations[name] == "").astype("category")
    return stations

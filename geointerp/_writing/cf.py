"""Give a result the names, attributes and layout that the CF conventions ask for."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr

from .._calibration.statistics import is_probability
from .._errors import InputTypeError, warn
from .._rasters.classes import class_attrs, classes_of
from .._rasters.directions import is_direction
from .._rasters.georeferencing import is_rotated, stored_transform
from .._rasters.grid_mapping import declared_crs, grid_mapping_name, with_georeferencing_as_coords
from .._rasters.missing import plain_values
from .bands import is_date, labels_of, unit_of

# On a coordinate such as `chosen_power`, this names the attribute whose values it holds.
CHOICE = "chosen_for"
_VERSION = "CF-1.10"
_ILLEGAL = re.compile(r"^\W|[/\\\x00-\x1f\x7f]|\s$")
_REFERENCES = ("bounds", "climatology", "ancillary_variables", "cell_measures", "grid_mapping")
_MEANINGS = {
    "lower": "lower bound of the prediction interval of {}",
    "upper": "upper bound of the prediction interval of {}",
    "std": "standard error of {}",
    "distance": "distance to the nearest station of {}",
    "count": "number of stations used for {}",
}


def as_dataset(result: xr.DataArray | xr.Dataset) -> xr.Dataset:
    if not isinstance(result, xr.DataArray | xr.Dataset):
        raise InputTypeError(
            f"NetCDF and Zarr need a DataArray or a Dataset; got {type(result).__name__}. "
            "To make one from stations, call interp_idw or another method first."
        )
    if isinstance(result, xr.DataArray):
        name = "value" if result.name is None else result.name
        result = result.to_dataset(name=f"{name}_" if name in result.coords else name)
    return with_georeferencing_as_coords(result)


def as_cf(dataset: xr.Dataset, *, split_statistics: bool) -> xr.Dataset:
    """A copy with valid names, no encoding of an earlier file, and no reference that dangles."""
    dataset = dataset.copy()
    dataset = dataset.assign({name: plain_values(array) for name, array in dataset.items()})
    mapping = grid_mapping_name(dataset)
    for variable in dataset.variables.values():
        variable.attrs |= {
            key: variable.encoding[key] for key in {*_REFERENCES} & {*variable.encoding}
        }
        variable.attrs.pop("coordinates", None)
    dataset = dataset.drop_encoding()
    for array in dataset.values():
        if mapping in dataset.coords and array.ndim:
            array.attrs.setdefault("grid_mapping", mapping)
            if dataset[mapping].attrs.keys() <= {"GeoTransform"} and not _needs_transform(array):
                del array.attrs["grid_mapping"]  # One without a CRS is not valid.
        if "flag_meanings" in array.attrs and all(
            (classes := classes_of(array) or {0: ""}).values()
        ):
            array.attrs |= class_attrs(classes, array.dtype, strict=True)
    dataset = _with_valid_names(dataset)
    if split_statistics and "statistic" in dataset.indexes:
        dataset = _with_a_variable_for_each_statistic(dataset)
    _describe(dataset)
    return dataset


def _needs_transform(array: xr.DataArray) -> bool:
    return is_rotated(stored_transform(array)) or not set(array.dims[-2:]) <= set(array.coords)


def _with_a_variable_for_each_statistic(dataset: xr.Dataset) -> xr.Dataset:
    """The estimate keeps the variable's name, and the others add theirs, as in `rain_lower`."""
    variables: dict[Hashable, xr.Variable] = {}
    for name, array in dataset.items():
        if "statistic" not in array.dims:
            variables[name] = array.variable
            continue
        others = []
        for index, label in enumerate(labels_of(dataset["statistic"])):
            layer, own = array.variable.isel(statistic=index), name
            if label != "estimate":
                ending = re.sub(r"\W", "_", label.replace("-", "minus "))
                own = _unused(f"{name}_{ending}", [*dataset.variables, *variables])
                layer.attrs = _statistic_attrs(array, label)
                others.append(own)
            variables[own] = layer
        if name in variables and others:
            earlier = array.attrs.get("ancillary_variables", "").split()
            variables[name].attrs["ancillary_variables"] = " ".join([*earlier, *others])
    return dataset.drop_vars(list(dataset)).drop_dims("statistic").assign(variables)


def _statistic_attrs(array: xr.DataArray, label: str) -> dict[Hashable, Any]:
    subject = array.attrs.get("long_name", array.name)
    meaning = _MEANINGS.get(label, "{1} of {0}")
    if is_probability(label):
        meaning = "probability that {0} {1}"
    elif re.fullmatch(r"q\d.*", label):
        meaning = f"{label[1:]} quantile of {{}}"
    kept = ["grid_mapping", "_FillValue"]
    kept += ["interval"] * (label in ("lower", "upper"))
    kept += ["method", "period"] * ("period" in array.attrs and is_direction(label))
    attrs: dict[Hashable, Any] = {key: array.attrs[key] for key in kept if key in array.attrs}
    attrs |= {"long_name": meaning.format(subject, label), "statistic": label}
    if label == "count" or is_probability(label):
        attrs["units"] = "1"
    elif unit := unit_of(label, array.attrs.get("units", ""), declared_crs(array)):
        attrs["units"] = unit
    return attrs


def _unused(name: str, taken: Iterable[Hashable]) -> str:
    taken = set(taken)
    while name in taken:
        name += "_"
    return name


def valid_name(name: Hashable) -> str:
    return _ILLEGAL.sub("_", str(name)) or "_"


def _renamed(names: Iterable[Hashable]) -> dict[Hashable, str]:
    names, changes = list(dict.fromkeys(names)), dict[Hashable, str]()
    for name in names:
        if (legal := valid_name(name)) != name:
            changes[name] = legal = _unused(legal, [*names, *changes.values()])
            warn(f"{name!r} is not a valid name in this format, so it was saved as {legal!r}.")
    return changes


def _with_valid_names(dataset: xr.Dataset) -> xr.Dataset:
    changes = _renamed([*dataset.variables, *dataset.dims])
    for name in changes.keys() & dataset.variables.keys():
        dataset.variables[name].attrs.setdefault("long_name", str(name))
    dataset = dataset.rename(changes)
    holders: list[Any] = [dataset, *dataset.variables.values()]
    for holder in holders:
        keys = _renamed(holder.attrs)
        holder.attrs = {keys.get(key, key): value for key, value in holder.attrs.items()}
        for old, new in changes.items():
            for key in holder.attrs.keys() & _REFERENCES:
                holder.attrs[key] = str(holder.attrs[key]).replace(str(old), new)
    return dataset


def _describe(dataset: xr.Dataset) -> None:
    """Complete the attributes in place."""
    bounds = {v.attrs.get(key) for v in dataset.variables.values() for key in _REFERENCES[:2]}
    for name, variable in dataset.variables.items():
        attrs = variable.attrs
        for key in attrs.keys() & _REFERENCES:
            named = [word for word in str(attrs[key]).split() if not word.endswith(":")]
            if not set(named) <= set(dataset.variables):
                del attrs[key]
        if name in dataset.dims or name in bounds:
            attrs.pop("_FillValue", None)
            variable.encoding["_FillValue"] = None
        if name in dataset.dims and variable.size and is_date(variable[0]):
            attrs.setdefault("standard_name", "time")
            if "bounds" in attrs:  # They must share its units, which must suit both.
                edges = dataset[attrs["bounds"]].values
                times = xr.Variable("time", np.append(variable.values, edges))
                variable.encoding["units"] = (
                    xr.coders.CFDatetimeCoder().encode(times).attrs["units"]
                )
        if name not in bounds and "standard_name" not in attrs:
            attrs.setdefault("long_name", str(name))
        if isinstance(nodata := attrs.get("nodata"), float) and np.isnan(nodata):
            del attrs["nodata"]  # It becomes the _FillValue.
    others = re.sub(r"CF-[\d.]+|,", " ", str(dataset.attrs.get("Conventions", ""))).split()
    dataset.attrs["Conventions"] = " ".join([_VERSION, *others])
    dataset.attrs.setdefault("title", ", ".join(map(str, dataset)))
    dataset.attrs.setdefault("history", "Written by geointerp")

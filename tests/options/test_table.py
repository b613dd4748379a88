"""The table of options agrees with the code that it describes."""

import inspect

import geopandas as gpd
import pytest

import geointerp
from geointerp._models.registry import model_class
from geointerp._options.commands import COMMANDS
from geointerp._options.filling import FILLING
from geointerp._options.methods import METHODS
from geointerp._options.spelling import keyword, spelled_as_flags

CALLABLES = [getattr(geointerp, name) for name in geointerp.__all__]
CALLABLES = [c for c in CALLABLES if not (isinstance(c, type) and issubclass(c, Exception))]
CALLABLES += [getattr(gpd.GeoDataFrame, f"interp_{method}") for method in METHODS]


@pytest.mark.parametrize("method", METHODS)
def test_a_method_lists_its_options_and_their_defaults(method):
    arguments = inspect.signature(model_class(method)).parameters
    assert {option.name for option in METHODS[method].options} == set(arguments)
    for option in METHODS[method].own:
        assert (option.default or "None") == str(arguments[option.name].default)


def test_filling_lists_its_defaults():
    arguments = inspect.signature(geointerp.laplace_fill).parameters
    for option in FILLING:
        if option.kind:
            unset = "False" if option.kind == "switch" else "None"
            assert (option.default or unset) == str(arguments[option.name].default)


@pytest.mark.parametrize("item", CALLABLES, ids=lambda item: item.__name__)
def test_every_argument_is_documented(item):
    entries = [line.partition(" : ")[0] for line in inspect.getdoc(item).splitlines()]
    documented = {name.strip("*") for entry in entries for name in entry.split(", ")}
    assert set(inspect.signature(item).parameters) - {"data"} <= documented


@pytest.mark.parametrize(
    ("name", "value", "python", "shell"),
    [
        ("x", ["a b"], "x='a b'", "--x 'a b'"),
        ("wkt", [], "wkt=", "--wkt"),
        ("day_first", [True], "day_first=True", "--day-first"),
        ("day_first", [False], "day_first=False", "--no-day-first"),
        ("missing", [[-9999, -99.9]], "missing=[-9999, -99.9]", "--missing -9999 --missing -99.9"),
        ("neighbors", [None], "neighbors=None", "--neighbors none"),
        ("anisotropy", [(45, 2)], "anisotropy=(45, 2)", "--anisotropy 45,2"),
        ("bounds", [(0, 1, 2, 3)], "bounds=(0, 1, 2, 3)", "--bounds 0 1 2 3"),
        ("errors", ["coerce"], "errors='coerce'", "errors='coerce'"),
    ],
)
def test_messages_name_options_as_the_user_would_type_them(name, value, python, shell):
    with spelled_as_flags((*COMMANDS["grid"].options, *METHODS["idw"].options)):
        assert keyword(name, *value) == shell
    assert keyword(name, *value) == python

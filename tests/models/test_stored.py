"""Models as JSON. format_1.json was written once, and must never be written again."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geointerp import IDW, RBF, InputError, Kriging, Variogram, model_from_json
from geointerp._models.external import as_model
from tests.models.test_refitting import KINDS, MODELS, valley

SAMPLE = json.loads(Path(__file__).with_name("format_1.json").read_text(encoding="utf-8"))
NESTED = Variogram("spherical", 0.1, 1, "2 km") + Variogram("matern", 0, 2, "9 km", 0.7)
pytestmark = pytest.mark.filterwarnings("ignore:Left out . of .* outliers|The surface overshoots")


@pytest.mark.parametrize("name", SAMPLE["cases"])
def test_format_1_still_gives_its_predictions(name):
    case, stations, targets = SAMPLE["cases"][name], SAMPLE["stations"], SAMPLE["targets"]
    model = model_from_json(json.dumps(case["model"]))
    values = KINDS[case["readings"]][1](np.array(stations["values"]))
    at_stations, at_targets = (
        {"height": each["height"]} if case["covariates"] else None for each in (stations, targets)
    )
    fitted = model.fit(stations["points"], values, covariates=at_stations)
    found = fitted.predict(targets["points"], covariates=at_targets)
    assert_allclose(found, case["predictions"], 1e-6, 1e-6)


@pytest.mark.parametrize(
    "model",
    [
        *MODELS.values(),
        Kriging(NESTED, anisotropy=(30, 2), limits=(0, None), transform="log", outliers="drop"),
        IDW(np.float32(3), radius="5 km", sectors=4, period=360),
    ],
    ids=repr,
)
def test_options_come_back(model):
    assert model_from_json(model.to_json()) == model


def test_arrays_and_open_limits_come_back():
    model = model_from_json(RBF(smoothing=[1, np.nan], limits=(0, np.inf)).to_json())
    assert_allclose(model.smoothing, [1, np.nan])
    assert model.limits == (0, None)


@pytest.mark.parametrize(
    ("method", "kind"), [*((m, "plain") for m in MODELS), *(("kriging", k) for k in KINDS)]
)
def test_a_fit_s_choices_come_back(method, kind):
    (points, height, values), (options, readings) = valley(), KINDS[kind]
    fitted = replace(MODELS[method], **options).fit(points, readings(values), covariates=height)
    model = model_from_json(text := fitted.model.to_json())
    assert model == fitted.model and model.to_json() == text
    again = model.fit(points, readings(values), covariates=height)
    assert_allclose(*(f.predict(points + 0.3, covariates=height) for f in (again, fitted)), 0, 1e-6)


def test_code_is_refused():
    class Mine(IDW):
        pass

    with pytest.raises(InputError, match="kernel is a function"):
        RBF(np.exp).to_json()
    for model in Mine(), as_model(type("Forest", (), {"fit": print})()):
        with pytest.raises(InputError, match="of your own"):
            model.to_json()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2, "anything": 0}', "format 2.*Upgrade"),
        (IDW().to_json()[:-9], "damaged"),
        (b"\x80\x04pickle", "damaged"),
        ("[" * 100_000, "damaged"),
        ("tmax.json", "Give the text"),
        ('{"type": "FeatureCollection"}', 'no "format"'),
        ('{"format": 1, "method": "os", "options": {}}', "method must be"),
        ('{"format": 1, "method": "idw", "options": {"powr": 1}}', "no option 'powr'"),
        ('{"format": 1, "method": "idw", "options": {"power": -1}}', "power must be"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_is_explained(text, message):
    with pytest.raises(InputError, match=message):
        model_from_json(text)


def test_a_byte_order_mark_is_skipped():
    for text in "\ufeff" + IDW(3).to_json(), IDW(3).to_json().encode("utf-16"):
        assert model_from_json(text) == IDW(3)


def damaged(entry):
    """Copies in which one value, at any depth, is of the wrong type."""
    if isinstance(entry, dict):
        yield from ({**entry, k: bad} for k in entry for bad in damaged(entry[k]))
    elif isinstance(entry, list) and entry:
        yield from ([bad, *entry[1:]] for bad in damaged(entry[0]))
    yield {"?": "?"}


@pytest.mark.parametrize("name", SAMPLE["cases"])
def test_damage_anywhere_is_noticed(name):
    for copy in damaged(SAMPLE["cases"][name]["model"]):
        with pytest.raises(InputError, match="damaged"):
            model_from_json(json.dumps(copy))

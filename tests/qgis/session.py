"""Run by QGIS's own Python: use the algorithms on open layers, and save what happened as JSON."""

import json
import sys
from pathlib import Path

from qgis import core, utils

app = core.QgsApplication([], False)
app.initQgis()
sys.path += [core.QgsApplication.pkgDataPath() + "/python/plugins", sys.argv[1]]
import geointerp_qgis  # noqa: E402
from processing.core.ProcessingConfig import ProcessingConfig  # noqa: E402
from processing.gui.Postprocessing import handleAlgorithmResults  # noqa: E402

ProcessingConfig.initialize()
plugin = utils.plugins["geointerp_qgis"] = geointerp_qgis.classFactory(None)
plugin.initGui()
project = core.QgsProject.instance()
RAIN = 'pluie d\'été "mm"'


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.log = {"warnings": [], "errors": [], "command": ""}

    def pushWarning(self, text):
        self.log["warnings"].append(text)

    def reportError(self, text, fatalError=False):
        self.log["errors"].append(text)

    def pushCommandInfo(self, text):
        self.log["command"] = text


def run(command, cancel=False, **parameters):
    algorithm = app.processingRegistry().createAlgorithmById(f"geointerp:{command}")
    context, feedback = core.QgsProcessingContext(), Feedback()
    context.setProject(project)
    if cancel:
        feedback.cancel()
    is_valid, problem = algorithm.checkParameterValues(parameters, context)
    if not is_valid:
        return {"errors": [problem]}
    results, is_done = algorithm.run(parameters, context, feedback)
    progress, before = feedback.progress(), set(project.mapLayers())
    if is_done:
        handleAlgorithmResults(algorithm, context, feedback)
    loaded = [layer for key, layer in project.mapLayers().items() if key not in before]
    styles = [layer.renderer().type() for layer in loaded]
    return {**feedback.log, "results": results, "progress": progress, "styles": styles}


def loaded(path):
    return core.QgsProcessingOutputLayerDefinition(path, project)


def opened(layer):
    assert layer.isValid()
    return project.addMapLayer(layer)


gauges = opened(core.QgsVectorLayer("gauges é.gpkg", "gauges"))
scratch = opened(gauges.materialize(core.QgsFeatureRequest()))
scratch.addExpressionField("1", core.QgsField(gauges.fields().field("kept")))
scratch.renameAttribute(len(scratch.fields()) - 1, "geom")
scratch.selectByExpression("kept")
gauges.setSubsetString("kept")
dem = opened(core.QgsRasterLayer("dem.tif", "height"))
unlabelled = opened(core.QgsRasterLayer("unlabelled.tif", "unlabelled"))
unlabelled.setCrs(dem.crs())
unlabelled.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(-1, -1)])
cover = opened(core.QgsRasterLayer("cover.tif", "cover"))
cover.setCrs(dem.crs())
above = core.QgsRasterRange(200, float("nan"), core.QgsRasterRange.BoundsType.Exclusive)
cover.dataProvider().setUserNoDataValue(1, [core.QgsRasterRange(1, 2), above])
common = {"INPUT": gauges.id(), "COLUMN": RAIN}

outcomes = {
    "grid": run(
        "grid",
        INPUT=core.QgsProcessingFeatureSourceDefinition(scratch.id(), selectedFeaturesOnly=True),
        COLUMN=[RAIN],
        COVARIATES=[dem.id()],
        MASK=opened(core.QgsVectorLayer("area.gpkg", "area")),
        INTERVAL=0.9,
        POWER="3",
        OUTPUT=loaded(str(Path("qgis grid.tif").absolute())),
    ),
    "fill": run("fill", INPUT=unlabelled.id(), TENSION=0.5, OUTPUT="qgis fill.tif"),
    "cover": run("fill", INPUT=cover.id(), OUTPUT="qgis cover.tif"),
    "formats": plugin.provider.supportedOutputRasterLayerFormatAndExtensions(),
    "screen": run("screen", **common, METHOD="idw", OUTPUT=loaded("qgis screen.gpkg")),
    "onto input": run("validate", **common, OUTPUT="gauges é.gpkg"),
    "no such method": run("validate", **common, METHOD="krigging"),
    "cancelled": run("grid", cancel=True, **common, BOUNDS="1,3,2,4", OUTPUT="cancelled.tif"),
    "extent": run("grid", cancel=True, **common, BOUNDS="7,8,46,47 [EPSG:4326]"),
    "at": run("grid", cancel=True, **common, AT=scratch, OUTPUT="a.tif", OUTPUT_POINTS="a.gpkg"),
}
ProcessingConfig.settings["GEOINTERP_PYTHON"].value = str(Path("no python").absolute())
outcomes["other python"] = run("validate", **common)
plugin.unload()
Path("outcomes.json").write_text(json.dumps(outcomes))
project.clear()

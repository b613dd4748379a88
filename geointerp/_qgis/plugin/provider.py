"""Register the algorithms with the Processing Toolbox."""

from __future__ import annotations

from pathlib import Path

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis import core

from .algorithm import PYTHON_SETTING, Algorithm
from .description import read_description


class Provider(core.QgsProcessingProvider):
    def id(self) -> str:
        return "geointerp"

    def name(self) -> str:
        return "geointerp"

    def load(self) -> bool:
        label = "The Python that has geointerp (empty for the one that installed this plugin)"
        ProcessingConfig.settingIcons[self.name()] = self.icon()
        ProcessingConfig.addSetting(Setting(self.name(), PYTHON_SETTING, label, ""))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(PYTHON_SETTING)

    def loadAlgorithms(self) -> None:
        description = read_description(Path(__file__).parent)
        for dialog in description.dialogs:
            self.addAlgorithm(Algorithm(dialog, description))

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return [extension for _, extension in self.supportedOutputRasterLayerFormatAndExtensions()]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """QGIS 4 asks this, and QGIS 3 the method above."""
        return [("GTiff", "tif"), ("GTiff", "tiff"), ("netCDF", "nc")]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return ["gpkg", "csv"]

    def supportsNonFileBasedOutput(self) -> bool:
        return False


class Plugin:
    def __init__(self) -> None:
        self.provider: Provider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            core.QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            core.QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None

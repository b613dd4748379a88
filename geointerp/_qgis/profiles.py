"""Find the user's QGIS profiles, and enable the plugin in their settings."""

import os
import re
import sys
from pathlib import Path

from .._writing.destination import replacing
from .bundle import PLUGIN

_VERSIONS = ("QGIS3", "QGIS4")


def active_profiles() -> list[Path]:
    """The profiles that QGIS and qgis_process start with, or those to come if none has started."""
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        roots = [Path(custom)]
    else:
        roots = [_application_data() / "QGIS" / version for version in _VERSIONS]
        # A folder for QGIS 4 is not made: at its first start, it copies the settings of QGIS 3.
        roots = [root for root in roots if root.is_dir()] or roots[:1]
    return [profile for root in roots for profile in _starting_profiles(root / "profiles")]


def _application_data() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")


def _starting_profiles(profiles: Path) -> list[Path]:
    """The last profile, unless QGIS always starts with the default one, as qgis_process does."""
    text = _read(profiles / "profiles.ini").decode(errors="replace")
    settings = dict(re.findall(r'^(\w+)="?(.*?)"?\r?$', text, re.MULTILINE))

    def named(key: str) -> Path | None:
        # Qt 5 writes an accented letter as \xe9.
        name = re.sub(r"\\x([0-9a-f]{1,4})", lambda c: chr(int(c[1], 16)), settings.get(key, ""))
        return profiles / name if name and (profiles / name).is_dir() else None

    last = None if settings.get("selectionPolicy") == "1" else named("lastProfile")
    default = named("defaultProfile") or profiles / "default"
    return list(dict.fromkeys([last or default, default]))


def enable(profile: Path) -> None:
    for path in _settings_files(profile):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_bytes(_enabled(_read(path)))


def _settings_files(profile: Path) -> list[Path]:
    folder = profile / ("qgis.org" if sys.platform == "darwin" else "QGIS")
    files = {version: folder / f"{version}.ini" for version in _VERSIONS}
    version = profile.absolute().parent.parent.name
    existing = [file for file in files.values() if file.exists()]
    if version in files:
        return [files[version]]
    return existing or list(files.values())


def _enabled(settings: bytes) -> bytes:
    """Change one line and keep every other byte, since configparser would rewrite Qt's values."""
    newline = b"\r\n" if b"\r\n" in settings else b"\n"
    line = PLUGIN.encode() + b"=true"
    section = re.search(rb"(?m)^(?:\xef\xbb\xbf)?\[PythonPlugins\]((?:(?!^\[)[\s\S])*)", settings)
    if section is None:
        return settings + newline * bool(settings) + b"[PythonPlugins]" + newline + line + newline
    body, count = re.subn(rb"(?m)^%s *=[^\r\n]*" % PLUGIN.encode(), line, section[1])
    start, end = section.span(1)
    return settings[:start] + (body if count else newline + line + body) + settings[end:]


def _read(path: Path) -> bytes:
    return path.read_bytes() if path.exists() else b""

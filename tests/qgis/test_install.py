import ast
import sys
import zipfile

import pytest

from geointerp._cli import main
from geointerp._qgis import profiles
from geointerp._qgis.bundle import plugin_files
from geointerp._qgis.plugin.description import read_description

ON = b"geointerp_qgis=true"


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    for name in ("XDG_DATA_HOME", "QGIS_CUSTOM_CONFIG_PATH"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("APPDATA", str(tmp_path / "Roaming"))
    monkeypatch.setattr(profiles, "sys", type("sys", (), {"platform": "linux"}))
    return tmp_path


@pytest.mark.parametrize(
    ("platform", "data", "vendor"),
    [
        ("linux", ".local/share", "QGIS"),
        ("darwin", "Library/Application Support", "qgis.org"),
        ("win32", "Roaming", "QGIS"),
    ],
)
def test_each_version_gets_it_in_the_profile_that_it_starts_with(home, platform, data, vendor):
    profiles.sys.platform = platform
    started = {"QGIS3": ("été", r"defaultProfile=\xe9t\xe9"), "QGIS4": ("b", "lastProfile=b")}
    for version, (name, line) in started.items():
        (root := home / data / "QGIS" / version / "profiles").joinpath(name).mkdir(parents=True)
        (root / "profiles.ini").write_text(f"[core]\n{line}\n")
    assert main(["qgis", "install"]) == 0
    for version, (name, _) in started.items():
        profile = home / data / "QGIS" / version / "profiles" / name
        assert ON in (profile / vendor / f"{version}.ini").read_bytes()
        assert read_description(profile / "python/plugins/geointerp_qgis").python == sys.executable


def test_before_the_first_start_of_qgis(home):
    assert main(["qgis", "install"]) == 0
    assert list(home.rglob("*.ini")) == [
        home / ".local/share/QGIS/QGIS3/profiles/default/QGIS/QGIS3.ini"
    ]


@pytest.mark.parametrize("newline", [b"\n", b"\r\n"])
@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"", b"\n[PythonPlugins]\n" + ON + b"\n"),
        (b"[PythonPlugins]\nOther=true\n", b"[PythonPlugins]\n" + ON + b"\nOther=true\n"),
        (b"[PythonPlugins]\ngeointerp_qgis=false\n", b"[PythonPlugins]\n" + ON + b"\n"),
        (
            b"[PythonPlugins]\n[z]\ngeointerp_qgis=1",
            b"[PythonPlugins]\n" + ON + b"\n[z]\ngeointerp_qgis=1",
        ),
    ],
)
def test_other_settings_keep_every_byte(home, before, after, newline):
    others = b'[UI]\n; note\nState=@ByteArray(\\0\\xff%)\nA%20b\\C="x;\xe9"\n'
    (settings := home / "mine/QGIS/QGIS3.ini").parent.mkdir(parents=True)
    settings.write_bytes((others + before).replace(b"\n", newline))
    for _ in range(2):
        assert main(["qgis", "install", "--profile", str(home / "mine")]) == 0
        assert settings.read_bytes() == (others + after).replace(b"\n", newline)
    assert list(settings.parent.iterdir()) == [settings]


def test_the_zip_holds_one_plugin_folder_and_leaves_profiles_alone(home, capsys):
    command = ["qgis", "install", "--zip", str(home / "a.zip")]
    assert [main(command), main(command), main([*command, "--overwrite"])] == [0, 1, 0]
    assert "Give --overwrite" in capsys.readouterr().err
    assert list(home.iterdir()) == [home / "a.zip"]
    with zipfile.ZipFile(home / "a.zip") as archive:
        assert {name.partition("/")[0] for name in archive.namelist()} == {"geointerp_qgis"}
        assert b"hasProcessingProvider=yes" in archive.read("geointerp_qgis/metadata.txt")
        assert b"classFactory" in archive.read("geointerp_qgis/__init__.py")


def test_the_plugin_needs_only_what_comes_with_qgis_and_an_old_python():
    imported = set()
    for name, source in plugin_files().items():
        for node in ast.walk(ast.parse(source, feature_version=(3, 8))) if ".py" in name else ():
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level != 1:
                imported.add("geointerp" if node.level else node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names == {"qgis", "processing", "osgeo", "numpy"}


@pytest.mark.parametrize(("policy", "names"), [(0, {"office", "batch"}), (1, {"batch"})])
def test_qgis_process_gets_it_in_the_default_profile(home, policy, names):
    root = home / ".local/share/QGIS/QGIS3/profiles"
    for name in ("office", "batch", "other"):
        (root / name).mkdir(parents=True)
    lines = f"[core]\nlastProfile=office\ndefaultProfile=batch\nselectionPolicy={policy}\n"
    (root / "profiles.ini").write_text(lines)
    assert main(["qgis", "install"]) == 0
    assert {path.parent.name for path in root.glob("*/python")} == names

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from geointerp._cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run a command in an empty folder, and require its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, status=0):
        try:
            code = main([*line.split(), *map(str, more)])
        except SystemExit as exit:
            code = exit.code
        out, err = capsys.readouterr()
        assert code == status, err
        assert all(line.startswith("geointerp: ") for line in err.splitlines()), err
        assert err.count("geointerp: error: ") == (status != 0)
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def gauges(tmp_path, rng):
    """Sixty stations in Switzerland, saved as gauges.csv."""
    lon, lat = rng.uniform(7, 8, 60), rng.uniform(46, 47, 60)
    rain = 20 + 9 * np.sin(3 * lon) + 4 * (lat - 46) + rng.normal(0, 0.3, 60)
    names = ["=1+1", "@home", "-dash", *(f"gauge {n}" for n in range(57))]
    table = pd.DataFrame({"name": names, "lon": lon, "lat": lat, "rain": rain}).round(4)
    table.to_csv(tmp_path / "gauges.csv", index=False)
    return table

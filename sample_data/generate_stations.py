"""Write synthetic_rainfall.csv: a week of invented rain at invented gauges, with gaps."""

from pathlib import Path

import numpy as np
import pandas as pd

rng = np.random.default_rng(7)
GAUGES = 120
longitude = rng.uniform(6.5, 9.5, GAUGES).round(4)
latitude = rng.uniform(46.0, 47.5, GAUGES).round(4)

days = []
for step, date in enumerate(pd.date_range("2024-05-01", periods=7)):
    storm = np.hypot((longitude - 6.6 - 0.45 * step) / 0.7, (latitude - 46.4 - 0.12 * step) / 0.45)
    rain = (2 + 40 * np.exp(-(storm**2))) * rng.lognormal(0, 0.15, GAUGES)
    day = pd.DataFrame(
        {
            "gauge": [f"SYNTHETIC-{number:03}" for number in range(GAUGES)],
            "longitude": longitude,
            "latitude": latitude,
            "date": date,
            "rain_mm": rain.round(1),
        }
    )
    days.append(day[rng.random(GAUGES) > 0.05])
pd.concat(days).to_csv(Path(__file__).with_name("synthetic_rainfall.csv"), index=False)

"""The options of filling the gaps in stations' records."""

from dataclasses import replace

from .interpolation import STATISTICS
from .methods import KIND_OF_VALUE
from .option import Option
from .reading import READING

_VALUES = {option.name: option for option in KIND_OF_VALUE}
_OWN = (
    Option(
        "column",
        "column",
        "name or list of names, optional",
        "What to fill in a long table or a Dataset. The default is a table's only column of "
        "readings, and every variable that runs along the dates.",
        "The column of readings in a long table. Repeat the flag for several.",
        "the only column of readings",
        repeats=True,
    ),
    Option(
        "station",
        "column",
        "name, optional",
        "The column of a long table that tells the stations apart, if their positions do not.",
    ),
    Option(
        "max_gap",
        "value",
        "int or duration, optional",
        'Leave a gap unfilled if it has more dates than this, or lasts longer, such as "10D".',
        "Leave a gap unfilled if it has more dates than this, or lasts longer, such as 10D.",
        metavar="LENGTH",
    ),
    _VALUES["transform"],
)
SERIES = (
    *_OWN,
    Option(
        "along",
        "column",
        "name, optional",
        "The dimension or column of dates, or of any numbers that order the readings. The default "
        "is the only one of dates, or a wide table's index.",
    ),
    replace(
        _VALUES["limits"],
        help="The lowest and the highest possible value, such as (0, None) for rain. Where many "
        "readings lie on a limit, so do the filled values.",
        flag_help="The lowest and the highest possible value, such as 0,none for rain.",
    ),
    _VALUES["period"],
    *(option for option in STATISTICS if option.name != "diagnostics"),
)
# `geointerp fill` has the others for rasters too.
SERIES_FLAGS = (*_OWN, *(option for option in READING if option.name != "missing"))

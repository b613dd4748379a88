"""`geointerp screen`: list the readings that their neighbours contradict."""

from argparse import Namespace

from .._api.screening import find_outliers
from .._options.validation import READINGS
from .._reading.identifiers import is_identifier_name
from .._writing.point_table import TABLE_EXTENSIONS
from .inputs import described, keywords, read, what_to_interpolate
from .messages import print_table, printable
from .model import chosen_model
from .outputs import check_output, report_written
from .validate import in_measuring_crs, places_of, write_beside

_MOST_PRINTED = 20


def run(args: Namespace) -> None:
    check_output(args.out, TABLE_EXTENSIONS, args)
    model = chosen_model(args)
    stations = read(args)[0].reset_index(drop=True)
    (column,), by = what_to_interpolate(args, stations)
    options = keywords(args, READINGS)
    options.update(column=column, by=by or None)
    table = find_outliers(in_measuring_crs(stations, args), model, **options)
    if args.out:
        write_beside(stations, table, len(by), args.out)
    outliers = table[table["outlier"]].sort_values("score", key=abs, ascending=False)
    outliers = outliers.set_geometry(places_of(outliers, stations))
    names = [name for name in stations if is_identifier_name(str(name)) and name not in by][:1]
    rows = [
        (
            *stations.loc[index, [*names, *by]],
            *(f"{axis:.8g}" for axis in row.geometry.coords[0][:2]),
            f"{row.observed:.6g}",
            f"{row.predicted:.4g}",
            f"{row.score:+.1f}",
        )
        for index, row in outliers.head(_MOST_PRINTED).iterrows()
    ]
    if rows:
        print_table([(*names, *by, "x", "y", "observed", "predicted", "score"), *rows])
    if unlisted := len(outliers) - len(rows):
        print(f"and {unlisted:,} more" + ("" if args.out else "; --out saves them all"))
    print(f"outliers: {len(outliers):,} of {len(table):,} readings")
    print(f"screened: {printable(described([column], by))}")
    report_written(args.out)

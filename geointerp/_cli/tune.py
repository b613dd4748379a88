"""`geointerp tune`: make a method's choices once for a series, and store them."""

from argparse import Namespace

from .._api.tuning import tune
from .._options.validation import READINGS
from .._writing.destination import replacing
from .inputs import described, keywords, read, what_to_interpolate
from .messages import printable
from .model import chosen_model, with_classes
from .outputs import check_output, report_written
from .validate import in_measuring_crs


def run(args: Namespace) -> None:
    check_output(args.out, (".json",), args)
    model = chosen_model(args)
    stations, _ = read(args)
    (column,), by = what_to_interpolate(args, stations)
    placed = in_measuring_crs(with_classes(stations, [column], args), args)
    options = keywords(args, READINGS)
    options.update(column=column, by=by or None)
    text = tune(placed, model, **options).to_json()
    with replacing(args.out) as draft:
        draft.write_text(text, encoding="utf-8")
    report_written(args.out)
    print(f"tuned: {printable(described([column], by))}")

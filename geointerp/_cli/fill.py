"""`geointerp fill`: fill the holes in a raster file."""

from argparse import Namespace
from contextlib import nullcontext

from .._api.fill_file import fill_file, open_for_plotting
from .._errors import quietly
from .._options.filling import FILLING
from .._writing.destination import RASTER_EXTENSIONS
from .._writing.pictures import PICTURE_DRIVERS
from . import fill_table
from .inputs import given, keywords
from .outputs import check_outputs, computing, report_written, save_figure


def run(args: Namespace) -> None:
    if fill_table.is_wanted(args):
        fill_table.run(args)
        return
    check_outputs(args, (*RASTER_EXTENSIONS, *PICTURE_DRIVERS))
    options = given(args, "chunks", "cog", "compress", "dtype", "progress", "wrap_longitudes")
    options |= keywords(args, FILLING)
    with computing(args.scheduler):
        fill_file(
            args.raster,
            args.out,
            variables=args.variable or (),
            lazy=bool(args.scheduler),
            style=not args.no_style,
            **options,
        )
    report_written(args.out)
    if args.plot:
        # The first of several bands is drawn without a warning, but not the first of several dates.
        filled = open_for_plotting(args.out)
        with filled, quietly() if "band" in filled.dims else nullcontext():
            save_figure(args.plot, filled)
    report_written(args.plot)

"""Read a table from an Excel workbook."""

from pathlib import Path
from typing import Literal

import pandas as pd

from .._checks import import_extra
from .._errors import InputError
from .._options.spelling import keyword
from .advice import passing_on_remarks
from .columns import unify_cell_types
from .header import (
    HEAD_ROWS,
    TableLayout,
    after_blank_columns,
    find_layout,
    no_table_error,
    units_of,
)
from .names import listed, matching, unique_names
from .second_table import warn_of_table_above
from .table import MAX_SHEET_CELLS, RawTable, ReadOptions, check_limit


def read_workbook(
    path: Path, engine: Literal["openpyxl", "xlrd"], options: ReadOptions
) -> RawTable:
    import_extra(engine, "formats", "Reading this workbook")
    with (
        passing_on_remarks(path),
        path.open("rb") as file,
        pd.ExcelFile(file, engine=engine) as book,
    ):
        if engine == "openpyxl":
            _check_extents(book, options)
        sheet, rows, layout = _choose_sheet(book, options)
        cells = _cells(book, sheet, options)
    warn_of_table_above(rows, layout)
    header = [] if layout.header is None else rows[layout.header]
    header = header + [""] * (cells.shape[1] - len(header))
    names = unique_names(header)
    columns = {name: cells.iloc[layout.start :, index] for index, name in enumerate(names)}
    frame = pd.DataFrame(
        {
            name: unify_cell_types(column)
            for given, (name, column) in zip(header, columns.items(), strict=True)
            if given or column.notna().any()
        }
    )
    row = "none" if layout.header is None else f"row {(options.skip_rows or 0) + layout.header + 1}"
    units = units_of(names, [] if layout.units is None else rows[layout.units])
    table = RawTable(frame, {"format": "Excel", "sheet": sheet, "header": row}, units)
    table.after_blank_columns = after_blank_columns(names, list(frame))
    return table


def _check_extents(book: pd.ExcelFile, options: ReadOptions) -> None:
    """Refuse a huge used range. Given one stray distant cell, pandas would allocate all of it."""
    for sheet in book.book.worksheets:
        if options.sheet is None or matching(options.sheet, [sheet.title]):
            cells = (sheet.max_row or 0) * (sheet.max_column or 0)
            check_limit(cells, MAX_SHEET_CELLS, f"cells in use on the sheet {sheet.title!r}")


def _cells(
    book: pd.ExcelFile, sheet: str, options: ReadOptions, rows: int | None = None
) -> pd.DataFrame:
    return pd.read_excel(
        book,
        sheet,
        header=None,
        dtype=object,
        skiprows=options.skip_rows,
        nrows=rows,
        keep_default_na=False,
        na_values=[""],
    )


def _choose_sheet(
    book: pd.ExcelFile, options: ReadOptions
) -> tuple[str, list[list[str]], TableLayout]:
    """Choose the requested sheet, or else the only one that holds stations."""
    every = [str(name) for name in book.sheet_names]
    sheets = every if options.sheet is None else matching(options.sheet, every)
    if not sheets:
        raise InputError(
            f"{keyword('sheet', options.sheet)} is not in the workbook. Choose from "
            f"{listed(every)}."
        )
    found = []
    for sheet in sheets:
        head = _cells(book, sheet, options, HEAD_ROWS).fillna("").to_numpy().tolist()
        rows = [[str(cell).strip() for cell in row] for row in head]
        if layout := find_layout(rows, options):
            found.append((sheet, rows, layout))
    found = [entry for entry in found if entry[2].has_coordinate_names] or found
    if len(found) > 1:
        names = listed([entry[0] for entry in found])
        raise InputError(
            f"Several sheets hold tables: {names}. Choose one with {keyword('sheet')}."
        )
    if not found:
        raise no_table_error()
    return found[0]

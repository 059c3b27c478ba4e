"""The sheets of Excel workbooks, new and old, as rows of cells."""

import contextlib
import datetime
import functools
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple

from jspitzer.files.cells import UNSAVED, Cell, Row, cell_of
from jspitzer.files.dates import EPOCH

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # How each begins.

_MAX_ROWS = 2**20  # Excel's own limit.
_MAC_EPOCH = datetime.date(1904, 1, 1)


class Sheet(NamedTuple):
    """One way to see a source as rows: a worksheet, or a text split at one separator."""

    rows: Iterator[Row]
    name: str = ""
    separator: str = ""
    notes: tuple[str, ...] = ()
    epoch: datetime.date = EPOCH  # The day that a date stored as a bare number counts from.


def worksheets(data: bytes, choice: str | int | None) -> list[Sheet]:
    """All the sheets of a workbook, or the one with the name or the place `choice`."""
    old = data.startswith(XLS)
    with _damage("it is a damaged or encrypted workbook: save it as xlsx" if old else "it is a damaged workbook"):
        sheets = _xls_sheets(data) if old else _xlsx_sheets(data)
    sheets = [sheet._replace(rows=_guarded(sheet)) for sheet in sheets]
    if choice is None:
        return sheets
    named = [sheet for sheet in sheets if sheet.name.casefold() == str(choice).casefold()]
    if chosen := named or [sheet for place, sheet in enumerate(sheets) if str(place) == str(choice)]:
        return chosen
    raise ValueError(f"sheet={choice!r} is not among {', '.join(repr(sheet.name) for sheet in sheets)}")


@contextlib.contextmanager
def _damage(message: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # The libraries raise whatever their parsers do.
        raise ValueError(f"{message} ({str(error)[:200]})") from None


def _guarded(sheet: Sheet) -> Iterator[Row]:
    with _damage(f"sheet {sheet.name!r} is damaged"):
        yield from itertools.islice(sheet.rows, 4 * _MAX_ROWS)


def _as_shown(number: float, pattern: str) -> Cell:
    """A number with the percent sign that its format shows, as in a CSV of the sheet: a strike of 105% is not 1.05."""
    return f"{100 * number:.15g}%" if "%" in pattern and "%" in re.sub(r'"[^"]*"|[\\_*].', "", pattern) else number


def _xlsx_sheets(data: bytes) -> list[Sheet]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions, which are not read.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    archive = zipfile.ZipFile(io.BytesIO(data))
    # A program that cannot calculate saves 0 for each formula, and asks Excel to calculate on opening.
    settings = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    calculated = not any(b'fullCalcOnLoad="1"' in part for part in settings)
    return [Sheet(_xlsx_rows(sheet, calculated), sheet.title, epoch=book.epoch.date()) for sheet in book.worksheets]


def _xlsx_rows(sheet: Any, calculated: bool) -> Iterator[Row]:
    """From openpyxl's parser, as its own rows hide a formula with no value and run on to the last formatted cell."""
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    class SavedValues(WorkSheetParser):
        def parse_cell(self, element: Any) -> dict[str, Any]:
            cell = super().parse_cell(element)
            blank = cell["value"] is None and element.get("t") != "str"  # A formula may well give an empty text.
            if (blank or (cell["value"] == 0 and not calculated)) and element.find(FORMULA_TAG) is not None:
                cell["value"] = UNSAVED
            elif type(cell["value"]) in (int, float):
                cell["value"] = _as_shown(cell["value"], pattern_of(cell["style_id"]))
            return cell

    @functools.cache
    def pattern_of(style: int) -> str:
        return ReadOnlyCell(sheet, 1, 1, 0, style_id=style).number_format if style else ""

    book = sheet.parent
    formats = {"date_formats": book._date_formats, "timedelta_formats": book._timedelta_formats}  # noqa: SLF001
    with sheet._get_source() as source:  # noqa: SLF001
        parser = SavedValues(source, sheet._shared_strings, data_only=True, epoch=book.epoch, **formats)  # noqa: SLF001
        for line, cells in parser.parse():
            filled = {cell["column"]: cell["value"] for cell in cells if not _is_blank(cell["value"])}
            row: list[Cell] = [""] * max(filled, default=0)
            for column, value in filled.items():
                row[column - 1] = cell_of(value)
            yield line, row


def _is_blank(value: Any) -> bool:
    return value is None or (isinstance(value, str) and not value.strip())


def _xls_sheets(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, ragged_rows=True, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 10**6:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else moment.time()
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _as_shown(cell.value, getattr(style, "format_str", None) or "")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(sheet: Any) -> Iterator[Row]:
        for line, row in enumerate(sheet.get_rows(), 1):
            yield line, [cell_of(value(cell)) for cell in row]

    return [Sheet(rows(sheet), sheet.name, epoch=_MAC_EPOCH if book.datemode else EPOCH) for sheet in book.sheets()]

"""From a local file or a DataFrame to rows of cells, whatever its compression, encoding and separator."""

import codecs
import csv
import datetime
import gzip
import io
import itertools
import numbers
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd

from jspitzer.files.cells import Cell

# A full index chain has some 30,000 rows. These limits keep the memory of a read to a few gigabytes.
MAX_BYTES = 500 * 10**6
MAX_ROWS = 2 * 10**6
MAX_COLUMNS = 2000
MAX_LINE = 100_000

_QUOTED_LINES = 20  # A quoted cell that runs on for longer has lost its closing mark, and must not swallow later rows.
_SEPARATORS = (",", ";", "\t", "|", "  ", " ")  # The last two stand for runs of spaces.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

Row = tuple[int, list[Cell]]  # A line number, from 1, and the cells on that line.


class Sheet(NamedTuple):
    """One way to see a source as rows: a worksheet, or a text split at one separator."""

    rows: Iterator[Row]
    name: str = ""
    separator: str = ""
    notes: tuple[str, ...] = ()


def source_name(source: Any) -> str:
    """What messages call `source`."""
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source)
    return "the DataFrame" if isinstance(source, pd.DataFrame) else str(getattr(source, "name", "the input"))


def sheets_of(source: Any, sheet: str | int | None, encoding: str | None) -> list[Sheet]:
    """The ways to read `source`, which is a path, an open file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        return [Sheet(_frame_rows(source))]
    data = _unpack(_content(source))
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data, sheet)
    if sheet is not None:
        raise ValueError("sheet= was given, but this is not an xlsx workbook")
    text, notes = _decode(data, encoding)
    lines = _lines(text)
    return [Sheet(_split(lines, separator), separator=separator, notes=notes) for separator in _SEPARATORS]


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a source with more than `limit` of something."""
    if count > limit:
        raise ValueError(f"it is too large: the limit is {limit:,} {what}")


def _content(source: Any) -> bytes:
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            check_limit(os.fstat(file.fileno()).st_size, MAX_BYTES, "bytes")
            return _read(file)
    if not hasattr(source, "read"):
        raise ValueError(f"it must be a path, an open file or a DataFrame, but is of type {type(source).__name__}")
    return _read(source)


def _read(file: Any) -> bytes:
    """All of `file`, in pieces, so that an endless or highly compressed one stops at the limit."""
    data = io.BytesIO()
    while piece := file.read(2**20):
        data.write(piece.encode() if isinstance(piece, str) else piece)
        check_limit(data.tell(), MAX_BYTES, "bytes")
    return data.getvalue()


def _unpack(data: bytes) -> bytes:
    """The one file in a gzip or zip archive. Anything else, a workbook included, stays as it is."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _read(gzip.GzipFile(fileobj=io.BytesIO(data)))
        elif data.startswith(b"PK\x03\x04") and "[Content_Types].xml" not in (zipped := _archive(data)).namelist():
            names = [name for name in zipped.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
            if len(names) != 1:
                raise ValueError(f"it is an archive of {len(names)} files, not an xlsx workbook: unpack it first")
            data = _read(zipped.open(names[0]))
        if data.startswith(b"PK\x03\x04"):
            _archive(data)
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"it is a damaged archive or workbook ({error})") from None
    return data


def _archive(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_limit(sum(member.file_size for member in archive.infolist()), MAX_BYTES, "bytes, once unpacked")
    return archive


def _decode(data: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an old or encrypted Excel workbook: save it as xlsx or CSV")
    if encoding is not None:
        try:
            return data.decode(encoding), ()
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"encoding={encoding!r} does not read it ({error})") from None
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return data.decode(name, errors="replace"), ()
    for start, name in ((1, "utf-16-le"), (0, "utf-16-be")):  # In UTF-16, every other byte of a digit is zero.
        if data[start:4000:2].count(0) > len(data[:4000]) / 4:
            return data.decode(name, errors="replace"), ()
    try:
        return data.decode(), ()
    except UnicodeDecodeError:
        note = "The text is not UTF-8 and was read as Windows-1252; encoding= names another code page."
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace"), (note,)


def _lines(text: str) -> list[str]:
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\0\x1a")
    start = text[:4000].lstrip()
    if 50 * len(re.findall(r"[\0-\x08\x0e-\x19]", start)) > len(start) or start.startswith("%PDF"):
        raise ValueError("it is a binary file, not a table in text or xlsx")
    if re.match(r'<[!?]|<html|<table|\[?\s*\{\s*"', start, re.IGNORECASE):
        raise ValueError("it holds HTML, XML or JSON, not a table: save it as CSV, or load it into a DataFrame")
    check_limit(text.count("\n"), MAX_ROWS, "rows")
    lines = text.replace("\0", "\ufffd").split("\n")  # pandas would take a null for the end of a string.
    check_limit(max(map(len, lines)), MAX_LINE, "characters a line")
    return lines


def _split(lines: list[str], separator: str) -> Iterator[Row]:
    index = 0
    cells: Any
    while index < len(lines):
        line, used = lines[index], 1
        if not line:
            index += 1
            continue
        if separator == "  ":
            cells = re.split(r"\s{2,}", line.strip())
        elif separator == " ":
            cells = next(csv.reader([" ".join(line.split())], delimiter=" "))
        elif '"' not in line:
            cells = line.split(separator)
        else:
            span = (part + "\n" for part in lines[index : index + _QUOTED_LINES])
            reader = csv.reader(span, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells, used = next(reader), reader.line_num
            except csv.Error:
                lenient = csv.reader([line], delimiter=separator, skipinitialspace=True)
                cells = line.split(separator) if line.count('"') % 2 else next(lenient)
        yield index + 1, cells
        index += used


def _cell(value: Any) -> Cell:
    """A typed value as a cell: numbers stay numbers, and all else becomes text."""
    if type(value) is str:
        return value
    if type(value) is float:
        return value if value == value else ""
    if value is None or value is pd.NaT or value is pd.NA:
        return ""
    if isinstance(value, datetime.timedelta):
        return f"{value / datetime.timedelta(days=1):f} days"
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(float(value)) >= 0:
        return float(value)
    return str(value)


def _frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    """The rows as `to_csv` would number them. A plain counting index is left out."""
    check_limit(len(frame), MAX_ROWS, "rows")
    check_limit(frame.shape[1], MAX_COLUMNS, "columns")
    levels = [] if isinstance(frame.index, pd.RangeIndex) and not frame.index.name else range(frame.index.nlevels)
    index = [frame.index.get_level_values(level) for level in levels]
    names = [part.name for part in index]
    headers = [[*names, *frame.columns.get_level_values(level)] for level in range(frame.columns.nlevels)]
    columns = [*index, *(frame.iloc[:, place].astype(object) for place in range(frame.shape[1]))]
    for line, row in enumerate(itertools.chain(headers, zip(*columns, strict=True)), 1):
        yield line, list(map(_cell, row))


def _worksheets(data: bytes, choice: str | int | None) -> list[Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # They concern styles and extensions, which are not read.
            sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    except Exception as error:  # openpyxl raises whatever its parsers do.
        raise ValueError(f"it is a damaged workbook ({error})") from None
    if choice is not None:
        named = [sheet for sheet in sheets if sheet.title.casefold() == str(choice).casefold()]
        chosen = named or [sheet for place, sheet in enumerate(sheets) if str(place) == str(choice)]
        if not chosen:
            raise ValueError(f"sheet={choice!r} is not among {', '.join(repr(sheet.title) for sheet in sheets)}")
        sheets = chosen
    return [Sheet(_worksheet_rows(sheet), name=sheet.title) for sheet in sheets]


def _worksheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some writers state the wrong size.
    try:
        for line, row in enumerate(itertools.islice(sheet.iter_rows(values_only=True), 2 * MAX_ROWS), 1):
            yield line, list(map(_cell, row))
    except Exception as error:
        raise ValueError(f"sheet {sheet.title!r} is damaged ({error})") from None

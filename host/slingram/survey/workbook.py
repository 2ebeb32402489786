"""An Excel workbook's sheets as rows of text, so that they are read by the same rules as any table."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from slingram.errors import InputError
from slingram.survey.decoding import FilePath, first_bytes

MAX_UNPACKED_BYTES = 1 << 30


def is_workbook(path: FilePath) -> bool:
    """Whether the file is zipped, as xlsx is. The binary format before it is refused."""
    head = first_bytes(path, 8)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old or password-protected Excel file; save it as xlsx or CSV", path)
    return head.startswith(b"PK\x03\x04")


def sheets(path: FilePath) -> dict[str, Iterator[tuple[int, list[str]]]]:
    """Each visible sheet's numbered rows, by its name. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB")
        content = Path(path).read_bytes()
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            books = [
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values)
                for values in (True, False)
            ]
    except Exception as error:  # a damaged archive fails in zipfile, zlib, the XML parser or openpyxl
        raise InputError(f"cannot be read as an xlsx workbook ({error}); save it as CSV", path) from error
    visible = [sheet for sheet in books[0].worksheets if sheet.sheet_state == "visible"]
    return {sheet.title: _rows(sheet, books[1][sheet.title], path) for sheet in visible}


def _rows(values: Any, formulas: Any, path: FilePath) -> Iterator[tuple[int, list[str]]]:
    try:
        values.reset_dimensions()  # some writers state them wrongly, which would cut the sheet short
        formulas.reset_dimensions()
        sources, seen = formulas.iter_rows(values_only=True), 0
        for line, row in enumerate(values.iter_rows(values_only=True), 1):
            cells = [_text(value) for value in row]
            if None in row:  # a formula that no spreadsheet has worked out yet would pass for a gap
                while seen < line:
                    source, seen = next(sources), seen + 1
                for column, (value, written) in enumerate(zip(row, source, strict=False)):
                    if value is None and isinstance(written, str) and '""' not in written:
                        cells[column] = written
            yield line, cells
    except Exception as error:
        raise InputError(f"the sheet {values.title!r} is damaged ({error})", path) from error


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return value.date().isoformat() if value.time() == datetime.time() else value.isoformat()
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return str(value)

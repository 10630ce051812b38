"""The cells of an xlsx workbook, as the text that a CSV file would hold."""

import datetime as dt
import io
import unicodedata
import warnings
import zipfile

from rail_env.basics.errors import InputError

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000
_MAX_SHEET_ROWS = 1_048_576  # the format's own limit


def read_sheets(data: bytes, name: str) -> list[list[list[str]]]:
    """The rows of each sheet, the sheet that was open when the file was saved first."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles that it does not know
            return _sheets(data, name)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook raises almost anything from zipfile and openpyxl
        raise InputError(
            f"{name} is not a readable xlsx workbook ({error}). Save it again as xlsx or CSV; "
            "if it is a zip archive, unpack it."
        ) from None


def _sheets(data: bytes, name: str) -> list[list[list[str]]]:
    import openpyxl  # slow to load, and most files are CSV

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                "Save only the sheet that you need."
            )
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets, cells = [], 0
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet is not book.active):
        sheet.reset_dimensions()  # many programs write a wrong size
        rows: list[list[str]] = []
        for row in sheet.iter_rows(values_only=True):
            cells += len(row)
            if cells > MAX_CELLS or len(rows) >= _MAX_SHEET_ROWS:
                raise InputError(
                    f"{name} has more than the limit of {MAX_CELLS:,} cells or {_MAX_SHEET_ROWS:,} rows. "
                    "Save only the part that you need."
                )
            rows.append([_text(value) for value in row])
        sheets.append(rows)
    return sheets


def _text(value: object) -> str:
    # Times are stored as fractions of a day, so 01:00 may come back as 00:59:59.997.
    if isinstance(value, dt.datetime):
        return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    if isinstance(value, dt.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return "" if value is None else unicodedata.normalize("NFC", str(value))

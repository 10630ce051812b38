import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves lines, or bytes, as a file and gives its path."""

    def save(*lines, name="file.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(lines[0] if isinstance(lines[0], bytes) else "\n".join(lines).encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    """Saves sheets, each a list of rows, as an xlsx file and gives its path."""

    def save(*sheets):
        import openpyxl

        book = openpyxl.Workbook()
        for number, rows in enumerate(sheets):
            sheet = book.create_sheet() if number else book.active
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save

"""Small files for tests of reading."""

import xlsxwriter


def write(folder, text, name="sales.csv", encoding="utf-8"):
    """In `text`, a slash between spaces ends a line."""
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.replace(" / ", "\n").encode(encoding))
    return path


def workbook(path, sheets, **options):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd", **options}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return path

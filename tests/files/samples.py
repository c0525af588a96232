"""One small table, as many programs and people save it."""

import gzip
import io
from datetime import date, datetime, timedelta

import numpy as np
import polars as pl
import xlsxwriter

ROWS = [("a", "café", "y"), ("1234.5", "3", "0.25"), ("-2.25", "4000", "1.5"), ("7.125", "5", "2")]
VALUES = {"a": [1234.5, -2.25, 7.125], "café": [3, 4000, 5], "y": [0.25, 1.5, 2]}


def text(separator=",", end="\n", cell=str, rows=ROWS):
    return "".join(separator.join(map(cell, row)) + end for row in rows)


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def workbook(rows, top=0):
    def write(file):
        with xlsxwriter.Workbook(file, {"default_date_format": "dd/mm/yy"}) as book:
            sheet = book.add_worksheet()
            sheet.write(0, 0, "A title" if top else None)
            for i, row in enumerate(rows):
                sheet.write_row(top + i, 0, row)

    return saved(write)


SPELLINGS = {
    "clean": text(),
    "tabs": text("\t"),
    "pipes": text("|"),
    "aligned": text(" ", cell="{:>9}".format),
    "runs of tabs": text("\t").replace("\t3", "\t\t3"),
    "padded": text(cell=" {} ".format),
    "quoted": text(cell='"{}"'.format),
    "windows": text(end="\r\n").encode("utf-8-sig"),
    "old mac": text(end="\r")[:-1],
    "utf-16": text("\t").encode("utf-16"),
    "unmarked utf-16": text().encode("utf-16-be"),
    "cp1252": text().encode("cp1252"),
    "gzip": gzip.compress(text().encode(), mtime=0),
    "decimal commas": text(";").replace(".", ",").replace("1234", "1.234").replace("4000", "4.000"),
    "thousands": text().replace("1234.5", '"1,234.5"').replace("4000", '"4,000"'),
    "spaces in numbers": text(";").replace("1234", "1\u00a0234").replace("4000", "4'000"),
    "accounting": text().replace("-2.25", "(2.25)").replace("4000", "$4000"),
    "typographic minus": text().replace("-", "\u2212"),
    "title": "Sales, 2020\n\n" + text(),
    "details": "Exported,2024-01-01,\nRows,3,\n,,\n" + text(),
    "blank rows": text(end="\n\n") + ",,\n   \n",
    "trailing separators": text(end=",\n"),
    "trailing on data only": text(end=",\n").replace("y,", "y"),
    "sep line": "sep=;\n" + text(";"),
    "numpy header": "# " + text(" "),
    "pandas index": ","
    + "".join(f"{i - 1}," * (i > 0) + line for i, line in enumerate(text().splitlines(True))),
    "r row names": "".join(
        f'"{i}" ' * (i > 0) + line for i, line in enumerate(text(" ").splitlines(True))
    ),
    "parquet": saved(pl.DataFrame(VALUES, strict=False).write_parquet),
    "arrow": saved(pl.DataFrame(VALUES, strict=False).write_ipc),
    "arrow stream": saved(pl.DataFrame(VALUES, strict=False).write_ipc_stream),
    "spaces, then a tab": "".join(f"{a}   {b}\t{c}\n" for a, b, c in ROWS),
    "units": text().replace("y\n", "y\n(m),-,[kg/s]\n"),
    "title, then a numpy header": "Title\n# " + text(" "),
    "long prose": '# a, b; "c\n#\n' * 200 + text(),
    "prose, then names": "# by day, in metres\n# " + text(" ").replace("y\n", "y\n# -----\n"),
    "comments below": text() + "# end of file\n",
    "npy": saved(lambda f: np.save(f, np.rec.fromarrays(VALUES.values(), names=list(VALUES)))),
    "xlsx": workbook([list(VALUES), *zip(*VALUES.values(), strict=True)], top=2),
}


MONTHS = [date(2019 + (i + 6) // 12, (i + 6) % 12 + 1, 1) for i in range(24)]
DAYS = [date(2019, 12, 20) + timedelta(i) for i in range(24)]
WEEKS = [date(2020, 10, 5) + timedelta(7 * i) for i in range(24)]
HOURS = [datetime(2020, 2, 28, 12) + timedelta(hours=i) for i in range(24)]
QUARTERS = [date(2015 + i // 4, i % 4 * 3 + 1, 1) for i in range(24)]

"""Tables in files, as they are really saved, and writers that lose nothing.

A table is read in four stages, and a new form of file belongs to exactly one of them:

1. Bytes. `source` makes a file or a stream readable more than once, and unpacks it. `lines` turns
   bytes into text.
2. Container. `formats` tells the format from the content and opens a `table.FileTable`. Columns
   have types in `binary` (with `folders`) and `labelled`, with their `stored_dates`. The rest are
   `written` tables: `text`, or rows that are `held` from a `workbook` or a `json_table`. `archive`
   takes a table out of a zip.
3. Layout. `dialect` finds the separator that splits `records`, and `first_rows` and `header` find
   the names. `layouts` transposes a table, or unpivots the columns that `periods` recognises.
4. Cells. `cells`, `units` and `parsing` read numbers and missing values, and `dates`, `codes` and
   `axes` read dates.

A `FileTable` yields blocks of rows, so memory is bounded unless the caller joins them. `read` and
`whole` join them for `read_table`, and `loading` for a model.

Importing this package, `read`, `options`, `budgets` or `writing` does not import polars.
"""

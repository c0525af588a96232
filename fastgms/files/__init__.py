"""Tables in files, as they are really saved, and writers that lose nothing.

A table is read in four stages, and a new form of file belongs to exactly one of them:

1. Bytes. `source` makes a file, a stream or gzip readable more than once.
2. Container. `formats` tells the format from the content and opens a `table.FileTable`: `binary`
   and `labelled` for formats with typed columns, and `text` (through `lines`, `records` and
   `plain`) for the rest. `workbook` and `json_table` reach `text` through `mixed`, and `archive`
   takes a table out of a zip.
3. Layout. `dialect`, `header` and `stacked` find the separator, the names and the first row of a
   text table. `layouts` transposes a table, or unpivots the columns that `periods` recognises.
4. Cells. `cells`, `units` and `parsing` read numbers and missing values, and `dates`, `codes` and
   `axes` read dates.

A `FileTable` yields blocks of rows, so memory is bounded unless the caller joins them. `read` and
`whole` join them for `read_table`, and `loading` for a model.

Importing this package, `read`, `options`, `budgets` or `writing` does not import polars.
"""

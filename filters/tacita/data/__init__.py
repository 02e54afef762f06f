"""Observations: parsing, time, and the tables they arrive in.

One observation goes through `parse`, which uses `messages`, `numbers` and `times`. A file goes through `table`:

    bytes ─▶ packing ─▶ kinds ─┬─▶ delimited (CSV) ────┬─▶ grid ─▶ cells ─┬─▶ parse ─▶ batch ─▶ rows
                               ├─▶ sheets ─▶ workbook ─┤                  │
                               ├─▶ parquet ────────────┘                  │
                               └─▶ json_text ─▶ records ──────────────────┘

`layouts`, `cut_line`, `tidy` and `cell_words` each turn an odd grid into a plain one. `cells` then learns how to read
it from `headings`, `time_column` (with `time_parts` and `zones`), `time_cells`, `dates`, `durations`, `decimals`,
`formulas`, `totals` and, for a fleet, `member_columns`. `batch` has `mending` put right a clock that stepped back.

InfluxDB's protocol goes through `line_protocol` and `points`, as columns.
"""

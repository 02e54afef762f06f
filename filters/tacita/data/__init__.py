"""Observations: parsing, time, and the tables they arrive in.

One observation goes through `parse`, which uses `numbers` and `times`. A file goes through `table`:

    bytes ─▶ kinds ─┬─▶ delimited (CSV) ────┬─▶ grid ─▶ cells ─┬─▶ parse ─▶ batch ─▶ rows
                    ├─▶ sheets ─▶ workbook ─┘                  │
                    └─▶ json_text ─▶ records ──────────────────┘

`cells` learns how to read its grid from `headings`, `time_column`, `time_cells`, `dates`, `durations`, `decimals`,
`formulas`, `totals` and, for a fleet, `member_columns`.
"""

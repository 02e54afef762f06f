"""Observations: parsing, time, and the tables they arrive in.

One observation goes through `parse`, which uses `numbers` and `times`. A file goes through `table`:

    bytes ─▶ kinds ─▶ grid ─▶ cells ─▶ parse ─▶ batch ─▶ rows
                 └──▶ records (JSON) ────┘

`cells` learns how to read its grid from `headings`, `time_column`, `time_cells`, `dates` and `decimals`.
"""

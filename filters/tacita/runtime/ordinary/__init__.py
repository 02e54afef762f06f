"""The ordinary update in machine code: `Engine.advance` for a row that earns no warning.

    timeline.prepare ─▶ the method's step ─▶ conclusion.conclude ─▶ commit

These are compiled once for all models, and read a model's sizes and settings from its `plan`. A row that they
cannot take is *hard*: nothing is changed, and `Engine.advance` takes it.
"""

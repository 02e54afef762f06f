"""Whole models on their way out of a store and into one: export, import, and the migration of older formats."""

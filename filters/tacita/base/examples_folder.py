"""Where the example models and their data are."""

from pathlib import Path


def examples_folder() -> Path:
    """`tacita/examples` in an installed wheel, `examples/` in a checkout."""
    package = Path(__file__).resolve().parent.parent
    packaged = package / "examples"
    return packaged if packaged.is_dir() else package.parent.parent / "examples"

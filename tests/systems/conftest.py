import os

import pytest

from tacita.model import plugins
from tacita.system import adapter


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs a module and its entry points as pip would, in a folder on this process's path and its children's."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    def installed(entry_points, **modules):
        record = tmp_path / "trial-1.0.dist-info"
        record.mkdir()
        (record / "METADATA").write_text("Metadata-Version: 2.1\nName: trial\nVersion: 1.0\n")
        lines = [f"{name} = {target}" for name, target in entry_points.items()]
        (record / "entry_points.txt").write_text("\n".join(["[tacita.systems]", *lines]))
        for name, source in modules.items():
            (tmp_path / f"{name}.py").write_text(source)

    yield installed
    plugins.definition_of.cache_clear()
    adapter._system.cache_clear()

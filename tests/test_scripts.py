import ast
import importlib
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
API = {name: importlib.import_module(name).__all__ for name in ("meanfield", "abm", "scenarios", "analysis")}


@pytest.mark.parametrize("path", sorted(ROOT.glob("[as]*/scripts/[!_]*.py")), ids=lambda path: path.stem)
def test_scripts_use_only_what_is_exported(path):
    """So that a copy keeps working in later releases."""
    used = []
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            used += [(node.module, alias.name) for alias in node.names]
        elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            used.append((node.value.id, node.attr))
    ours = [(module, name) for module, name in used if module.split(".")[0] in API]
    assert ours
    assert [(module, name) for module, name in ours if name not in API.get(module, [])] == []


@pytest.mark.parametrize(
    "script", ["scenarios.scripts.host_of_prey", "scenarios.scripts.refuge", "analysis.scripts.extinction"]
)
def test_scripts_write_tables_and_figures(script, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script, str(tmp_path)])
    runpy.run_module(script)
    assert any(tmp_path.glob("*.csv"))
    assert any(tmp_path.glob("figures/*.png"))
    if script.endswith("refuge"):
        assert ' differs">' in (tmp_path / "report.html").read_text()

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SCRIPTS = sorted(ROOT.glob("[as]*/scripts/[!_]*.py"))
API = {name: importlib.import_module(name).__all__ for name in ("meanfield", "abm", "scenarios", "analysis")}


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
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


@pytest.mark.slow
@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_scripts_write_tables_and_figures(path, tmp_path):
    script = ".".join(path.relative_to(ROOT).with_suffix("").parts)
    flags = ["--effort=0.2", "--models=dependent-prey", "--sizes=30"] if path.stem == "persistence" else []
    subprocess.run([sys.executable, "-m", script, tmp_path / "out", *flags], check=True, cwd=tmp_path)
    assert any(tmp_path.glob("out/*.csv"))
    assert any(tmp_path.glob("out/figures/*.png"))
    if path.stem == "refuge":
        assert ' differs">' in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("path", sorted(ROOT.glob("benchmarks/**/*.py")), ids=lambda path: path.stem)
def test_what_a_benchmark_imports_from_us_exists(path):
    """No test runs them, so a renamed function would go unnoticed."""
    missing = [
        f"{node.module}.{alias.name}"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and (node.module or "").split(".")[0] in {*API, "syneco"}
        for alias in node.names
        if not hasattr(__import__(node.module, fromlist=[alias.name]), alias.name)
    ]
    assert missing == []

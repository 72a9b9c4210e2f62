import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = ["meanfield", "abm", "scenarios", "analysis", "syneco"]


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_packages_import_only_those_before_them(package):
    for path in (ROOT / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            assert not {name.split(".")[0] for name in names} & set(LAYERS[LAYERS.index(package) + 1 :]), path


def test_help_imports_nothing_heavy():
    check = "import sys, syneco.cli; sys.exit(bool({'numpy', 'mesa', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_examples_in_the_manual_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text()
    for name, content in re.findall(r"`([\w.]+)`:\n\n```(?:toml|csv)\n(.*?)```", text, re.S):
        Path(name).write_text(content)
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    assert "agrees" in capsys.readouterr().out

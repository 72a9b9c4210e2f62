"""The code stays in the order that docs/architecture.md describes."""

import ast
import importlib
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# Within each of these, a file or folder imports only from those before it.
ORDER = {
    "": "meanfield abm scenarios analysis syneco",
    "meanfield": "limits errors text lazy_exports long_form display law dynamics stability finite_size",
    "meanfield.finite_size": "noise master_equation large_deviations forecasts establishment reading_notes "
    "prediction",
    "abm": "max_population own_rules bookkeeping encounter individual_rules offers schedule reporters model "
    "ensemble_member engines",
    "scenarios": "scenario sizing published files loading uploads runs",
    "analysis": "phrases quantiles intervals ensemble_summary answer verdict measures fitting comparison figures "
    "findings reports",
    "syneco": "own_packages output console progress options page commands cli __main__",
}
PACKAGES = ORDER[""].split()
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for package in PACKAGES
    for path in (ROOT / package).rglob("*.py")
    if "scripts" not in path.parts and path.name != "__init__.py"
}


def imports(module):
    """Our own modules and packages that it names, also inside functions and for annotations."""
    found = set()
    for node in ast.walk(ast.parse(SOURCES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            folder = module.split(".")[: -node.level] if node.level else []
            source = ".".join([*folder, *filter(None, [node.module])])
            named = {f"{source}.{alias.name}" for alias in node.names} & SOURCES.keys()
            found |= named or {source}
    return {name for name in found if name.split(".")[0] in PACKAGES}


def part_within(folder, module):
    prefix = f"{folder}." if folder else ""
    return module.removeprefix(prefix).split(".")[0] if module.startswith(prefix) else None


@pytest.mark.parametrize("folder", ORDER)
def test_each_part_imports_only_those_before_it(folder):
    order = ORDER[folder].split()
    assert {part_within(folder, module) for module in SOURCES} - {None} == set(order)
    for module in SOURCES:
        if own := part_within(folder, module):
            later = order[order.index(own) + 1 :]
            assert [name for name in imports(module) if part_within(folder, name) in later] == [], module


def test_no_files_import_each_other_in_a_circle():
    graph = {module: imports(module) for module in SOURCES}
    assert set(TopologicalSorter(graph).static_order()) >= SOURCES.keys()
    assert [module for module in SOURCES if module.split(".")[0] in graph[module]] == []


def test_no_folder_has_more_than_ten_loose_files():
    folders = {path.parent for path in SOURCES.values()}
    assert [folder for folder in folders if len(list(folder.glob("*.py"))) > 10] == []


@pytest.mark.parametrize("package", PACKAGES[:-1])
def test_no_file_or_folder_hides_an_export(package):
    assert not set(importlib.import_module(package).__all__) & set(ORDER[package].split())


def test_every_folder_of_tests_has_its_package():
    folders = {path.parent.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")}
    assert [folder for folder in folders if not (ROOT / folder).is_dir()] == []


@pytest.mark.parametrize("command", ["list", "show predatory-hosts", "show seasonal-pair"])
def test_list_and_show_import_neither_scipy_nor_pandas(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "syneco", *command.split()], capture_output=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
    assert done.returncode == 0
    assert imported & {"numpy", "scipy", "pandas", "matplotlib", "numba", "mesa"} == {"numpy"}


def test_help_imports_nothing_heavy():
    check = "import sys, syneco.cli; sys.exit(bool({'numpy', 'mesa', 'pandas'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0

"""Prints pip constraints that hold every direct dependency, those of the users' extras too, at its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [each for name in ("viz", "cluster", "sbml") for each in project["optional-dependencies"][name]]
for requirement in project["dependencies"] + extras:
    name, bound = re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()
    print(f"{name}=={bound}")

PYTHON ?= python3
VENV ?= .venv

.PHONY: run test docs

run: $(VENV)/.installed
	$(VENV)/bin/syneco run predatory-hosts-fig3 --out results

test: $(VENV)/.installed-for-tests
	$(VENV)/bin/python -m pytest -n auto

docs: $(VENV)/.installed-for-tests
	$(VENV)/bin/python -m pip install --quiet --editable ".[docs]"
	PATH="$(abspath $(VENV))/bin:$$PATH" mkdocs build --strict

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-for-tests: $(VENV)/.installed
	$(VENV)/bin/python -m pip install --quiet --editable ".[test,lint]"
	touch $@

PYTHON ?= python3
VENV ?= .venv

.PHONY: run test

run: $(VENV)/.installed
	$(VENV)/bin/syneco run predatory-hosts-fig3 --out results

test: $(VENV)/.installed-for-tests
	$(VENV)/bin/python -m pytest -n auto

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-for-tests: $(VENV)/.installed
	$(VENV)/bin/python -m pip install --quiet --editable ".[test,lint]"
	touch $@

PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test trials lint bench docs

demo: .venv/.product
	$(BIN)/thzsounder demo --out demo

test: .venv/.tools
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not trial"

trials: .venv/.tools
	$(BIN)/python -m pytest -n auto --dist worksteal -m trial

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.tools
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/site

bench: .venv/.tools
	for name in analysis commands scaling startup fading scan chambers series accuracy viewing adaptive quick_survey virtual_array measurements; do $(BIN)/python benchmarks/$$name.py || exit 1; done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint,docs]"
	touch $@ .venv/.product

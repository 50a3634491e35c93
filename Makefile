PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test browser chromium lint bench validate docs install-check

demo: $(VENV)/.base
	$(BIN)/opdose pilot-plan configs/starter.yaml
	@echo
	$(BIN)/opdose pilot-plan configs/pilot-congested.yaml

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2

# The report's controls, in Chromium. Nothing here is skipped for want of a browser.
browser: $(VENV)/.browser chromium
	$(BIN)/pytest -q tests/browser

chromium:
	bash .ci/install-chromium

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# An installed package has its bytecode; an editable one is timed with it too.
bench: $(VENV)/.bench
	$(BIN)/python -m compileall -q opdose_cli
	$(BIN)/python -m benchmarks

validate: $(VENV)/.browser chromium
	$(BIN)/python -m validation

docs: $(VENV)/.dev
	$(BIN)/python tests/manual.py

install-check:
	PYTHON=$(PYTHON) bash .ci/install-check

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@$(BIN)/python -m compileall -q opdose_cli
	@touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[all,dev]"
	@$(BIN)/python -m compileall -q opdose_cli
	@touch $@ $(VENV)/.base

$(VENV)/.browser: $(VENV)/.dev
	$(BIN)/python -m pip install -q -e ".[browser]"
	@touch $@

$(VENV)/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[all,bench]"
	@touch $@ $(VENV)/.base

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-fast lint generate install benchmarks case-study faults

demo: $(VENV)/.demo-installed
	$(BIN)/n1 demo

# Compiling the engine and fetching Kafka first keeps that out of every test's time limit.
test: install
	$(BIN)/python -m n1services.cli.warm_up
	$(BIN)/python -m tests.support.brokers
	$(BIN)/python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(PYTEST_ARGS)

test-fast: install
	$(BIN)/python -m n1services.cli.warm_up
	$(BIN)/python -m pytest --fast --numprocesses=auto --maxprocesses=4 --dist=worksteal --durations=5 $(PYTEST_ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

generate: install
	$(BIN)/python -m n1schemas.generate schemas
	$(BIN)/python -m n1services.config.reference docs/configuration.md

benchmarks: install
	$(BIN)/python -m benchmarks $(ARGS)

case-study: install
	$(BIN)/python -m benchmarks.case_study $(ARGS)

faults: install
	$(BIN)/python -m benchmarks.faults $(ARGS)

install: $(VENV)/.installed

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'n1stream needs Python 3.11 or later; name one with PYTHON=')"
	$(PYTHON) -m venv $(VENV) || { rm -f $(BIN)/python; exit 1; }

$(VENV)/.demo-installed: pyproject.toml requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c requirements.txt -e ".[demo]"
	touch $@

$(VENV)/.installed: pyproject.toml requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt -e ".[demo]"
	touch $@ $(VENV)/.demo-installed

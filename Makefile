PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PACKAGES := plugins engine store calendars strategies

.PHONY: demo test lint bench reference

demo: $(VENV)/.installed
	$(BIN)/steelyard demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile

# mypy and import-linter need the folders nested as they install, so they get a nested copy.
lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	tree=$$(mktemp -d) && trap 'rm -rf $$tree' EXIT && \
	cp -r app $$tree/steelyard && cp -r $(PACKAGES) $$tree/steelyard && cp pyproject.toml $$tree && \
	cd $$tree && $(BIN)/mypy --cache-dir $(CURDIR)/.mypy_cache -p steelyard && $(BIN)/lint-imports --no-cache

# Compiled to bytecode first, as installing a wheel does.
bench: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q app $(PACKAGES)
	$(BIN)/python benchmarks/run.py

reference: $(VENV)/.installed
	$(BIN)/python docs/write_reference.py > docs/reference.md

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/.installed

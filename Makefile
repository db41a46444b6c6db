PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
PACKAGES := plugins engine store calendars strategies

.PHONY: demo test lint bench reference bytecode

demo: $(VENV)/.installed
	$(BIN)/steelyard demo

test: bytecode
	$(BIN)/pytest -n 2 --dist loadfile

# mypy and import-linter need the folders nested as they install, so they get a nested copy.
lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	tree=$$(mktemp -d) && trap 'rm -rf $$tree' EXIT && \
	cp -r app $$tree/steelyard && cp -r $(PACKAGES) $$tree/steelyard && cp pyproject.toml $$tree && \
	cd $$tree && $(BIN)/mypy --cache-dir $(CURDIR)/.mypy_cache -p steelyard && $(BIN)/lint-imports --no-cache

bench: bytecode
	$(BIN)/python benchmarks/run.py

reference: $(VENV)/.installed
	$(BIN)/python docs/write_reference.py > docs/reference.md

# As installing a wheel does, so that each process that a test or a benchmark starts is quick.
bytecode: $(VENV)/.installed-dev
	$(BIN)/python -m compileall -q app $(PACKAGES)

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet -c constraints.txt -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@ $(VENV)/.installed

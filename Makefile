PYTHON ?= python3
VENV ?= .venv
INSTALLER ?= pip
BIN := $(abspath $(VENV))/bin
PACKAGES := plugins engine store calendars strategies
LINKS := $(VENV)/src/steelyard
INSTALL_pip := $(BIN)/pip install --quiet -c constraints.txt
INSTALL_uv := $(INSTALL_pip) uv && $(BIN)/uv pip install --quiet -p $(BIN)/python -c constraints.txt

.PHONY: dev demo test lint bench docs reference bytecode kernels

dev: $(VENV)/.installed-dev $(LINKS)

demo: $(VENV)/.installed
	$(BIN)/steelyard demo

# With a worker on each core, the threads of BLAS would only spin.
test: kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy $(LINKS)
	$(BIN)/lint-imports --no-cache

bench: bytecode $(VENV)/.installed-bench
	$(BIN)/python benchmarks/run.py

# Fails on a broken link or anchor, and on a page that the navigation lacks.
docs: dev
	$(BIN)/python -m mkdocs build

reference: $(VENV)/.installed
	$(BIN)/python docs/tools/write_reference.py

# As installing a wheel does, so that each process that a test or a benchmark starts is quick.
bytecode: dev
	$(BIN)/python -m compileall -q app $(PACKAGES)

# Compiled before the tests, or several processes would compile the same ones at the same time.
kernels: bytecode
	$(BIN)/python tests/compile_kernels.py

# Type checkers and editors cannot follow the import hook of an editable install. They find the
# real files through links that are nested as the package is.
$(LINKS): app | $(VENV)/pyvenv.cfg
	rm -rf $@ && mkdir -p $@
	ln -s $(abspath $(filter-out %/__pycache__,$(wildcard app/*)) $(PACKAGES)) $@
	echo $(abspath $(@D)) > $$($(BIN)/python -c "import site; print(site.getsitepackages()[0])")/steelyard-links.pth

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL_$(INSTALLER)) -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL_$(INSTALLER)) -e '.[dev]'
	touch $@ $(VENV)/.installed

# After `dev`, since the full cvxpy replaces the files of cvxpy-base.
$(VENV)/.installed-bench: $(VENV)/.installed-dev
	$(INSTALL_$(INSTALLER)) -e '.[bench]'
	touch $@

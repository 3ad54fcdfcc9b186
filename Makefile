PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
# Compiling every module to bytecode is most of pip's time, and the demo imports few of them.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
# With their dependencies, all that the demo imports. IBM's client and Matplotlib are left out.
DEMO_NEEDS := cyclopts lazy-loader numba qiskit-aer threadpoolctl
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist worksteal

.PHONY: install demo docs test test-slow lint benchmarks circuits figures notebooks outputs

install: $(READY)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(READY): pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[dev]"
	-$(BIN)/python -m compileall -qq -j 0 qlgt $(VENV)/lib
	touch $@

$(VENV)/.demo: constraints.txt | $(BIN)/pip
	$(INSTALL) $(DEMO_NEEDS)
	touch $@

demo: $(VENV)/.demo
	@PYTHONDONTWRITEBYTECODE= $(BIN)/python -m qlgt vqe --beta 10 -l 2 --encoding compact --seed 1

$(VENV)/.docs: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[docs]"
	touch $@

docs: $(VENV)/.docs
	PATH="$(CURDIR)/$(BIN):$$PATH" NO_MKDOCS_2_WARNING=1 $(BIN)/python docs/site/build.py

test: $(READY)
	$(PYTEST) -m "not slow"

test-slow: $(READY)
	$(PYTEST) -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peers get an environment of their own: they are never dependencies.
.venv-peers/.installed: benchmarks/peers.txt
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --requirement benchmarks/peers.txt
	touch $@

benchmarks: $(READY) .venv-peers/.installed
	$(BIN)/python -m benchmarks $(ONLY)

circuits: $(READY)
	$(BIN)/python circuits/rebuild.py

figures: $(READY)
	$(BIN)/python docs/figures/redraw.py

outputs: $(READY)
	$(BIN)/python docs/examples.py

notebooks: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter execute --inplace notebooks/*.ipynb

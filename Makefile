PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: install demo test lint benchmarks circuits figures notebooks

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	$(BIN)/python -m compileall -q qlgt
	touch $@

demo: $(READY)
	@$(BIN)/qlgt vqe --beta 10 -l 2 --encoding compact --seed 1

test: $(READY)
	$(BIN)/python -m pytest --numprocesses 2 --dist worksteal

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

notebooks: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter execute --inplace notebooks/*.ipynb

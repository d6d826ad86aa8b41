PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test check bench install

run: .venv/product
	$(BIN)/coalloc run paper

install: .venv/product

test: .venv/tools
	$(BIN)/pytest -n 2 --dist worksteal

check: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ONLY="disropt startup" picks some of the benchmarks. An installed wheel has bytecode, so they get it too.
bench: .venv/tools
	$(BIN)/python -m compileall -q coalloc core agents proxy broker
	PYTHONPATH=tests $(BIN)/python -m benchmarks $(ONLY)

.venv/product: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/tools: .venv/product
	$(BIN)/pip install --quiet "pip>=25.1"
	$(BIN)/pip install --quiet --constraint constraints.txt --group dev
	touch $@

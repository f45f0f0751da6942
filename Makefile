# Each target first sets up $(VENV). PYTHON must be 3.11 or newer.
PYTHON ?= $(firstword $(foreach name,python3 python3.13 python3.12 python3.11,$(shell \
	$(name) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $(name))) python3)
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := $(VENV)/lowest
DEMO := data/example
# Libraries are compiled as they are first used, and without their bytecode every command would start slowly.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-lowest lint bench paper clean

run: $(VENV)/.run  ## Sweep, schedule, evaluate, study and report on the example deposit
	$(BIN)/riskpit example $(DEMO)
	$(BIN)/riskpit sweep $(DEMO)/config.yaml
	$(BIN)/riskpit schedule $(DEMO)/config.yaml --alphas 0,0.1
	$(BIN)/riskpit evaluate $(DEMO)/config.yaml --out-of-sample
	$(BIN)/riskpit study $(DEMO)/config.yaml
	$(BIN)/riskpit report $(DEMO)/config.yaml

test: $(VENV)/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile $(ARGS)

test-lowest: $(LOWEST)/.dev  ## The tests, on the oldest libraries that pyproject.toml allows. Use Python 3.11.
	$(MAKE) test VENV=$(LOWEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev  ## Beside pymineflow, on generated deposits or on CONFIG=...
	$(BIN)/python -m benchmarks.speed $(CONFIG) $(ARGS)

paper: $(VENV)/.dev  ## The paper's figures and tables, on the example deposit or on CONFIG=...
	$(BIN)/python -m benchmarks.paper $(CONFIG) --output data/paper

clean:
	rm -rf $(VENV) $(DEMO) data/paper data/bench

$(VENV)/.run: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.run

$(LOWEST)/.dev: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --no-deps \
		--extra simulate --extra cluster --extra bench --output-file $(LOWEST)/floors.txt pyproject.toml
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST) --constraints $(LOWEST)/floors.txt --editable '.[dev]'
	touch $@

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode \
	--constraints infra/constraints.txt

.PHONY: demo test lowest lint ui reproduce bench install

demo: install
	$(BIN)/probewise run jobs/examples/clinic/clinic.toml --out runs/clinic
	@echo "To see the run in MLflow: make ui"

# Three processes on two cores, since the tests on Ray mostly wait.
test: $(VENV)/.dev
	$(BIN)/pytest -q -n 3 --dist loadfile

# Every kind, with the oldest version of each dependency that pyproject.toml allows.
lowest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(VENV)/lowest
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest/bin/python --resolution lowest-direct \
		--requirements pyproject.toml
	$(BIN)/uv pip install --quiet --python $(VENV)/lowest/bin/python --no-deps .
	$(VENV)/lowest/bin/python infra/each_kind.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

ui: install
	$(BIN)/probewise ui runs

reproduce: install
	$(BIN)/python jobs/papers/reproduce.py $(ARGS)

bench: $(VENV)/.peers
	$(BIN)/python benchmarks/run.py $(ARGS)

install: $(VENV)/.installed

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet uv

$(VENV)/.installed: pyproject.toml infra/constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.peers: $(VENV)/.%: $(VENV)/.installed
	$(INSTALL) --group $*
	@touch $@

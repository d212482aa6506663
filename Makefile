# Every target sets up what it needs: the virtual environment, the dependencies and the ngspice library.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint wheel-check ngspice

demo: ngspice
	$(BIN)/harness demo

test: .venv/dev ngspice
	@# The tests start hundreds of worker processes, which must not each compile the source again.
	@$(BIN)/python -m compileall -q harness
	@# Every core runs a test process, so further threads in BLAS or ngspice would only spin.
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

wheel-check: .venv/dev ngspice
	scripts/check-install.sh wheel

ngspice: .venv/installed
	@scripts/install-ngspice.sh .venv

.venv/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/dev: .venv/installed
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@

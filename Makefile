PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint docs test-gpu

demo: $(VENV)/all.installed
	$(BIN)/wese demo

# TESTS= runs the slow ones too, which need the extra dev.
# The quick run gives BLAS one thread, since the workers already fill the cores.
TESTS ?= not slow
test: $(VENV)/$(if $(TESTS),test,dev).installed
	$(if $(TESTS),OPENBLAS_NUM_THREADS=1) $(BIN)/python -m pytest \
		--numprocesses auto --maxprocesses 4 --dist worksteal -m "$(TESTS)"

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

# It runs the tutorial. Any warning, such as a dead link, is an error.
docs: $(VENV)/docs.installed
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/docs/html
	@echo "Open build/docs/html/index.html"

# On a GPU node. If CuPy has to be installed, CUDA=12 suits a driver older than CUDA 13.
CUDA ?= 13
test-gpu:
	$(firstword $(wildcard $(BIN)/python) $(PYTHON)) -m tests.gpu_node $(CUDA)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# The tests import few of the installed modules, so Python compiles those as they are needed.
# It must keep the bytecode, or every process that a test starts would compile them again.
$(VENV)/test.installed: PIP_FLAGS = --no-compile
unexport PYTHONDONTWRITEBYTECODE

$(VENV)/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --editable '.[$*]'
	touch $@

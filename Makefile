PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint test-gpu

demo: $(VENV)/all.installed
	$(BIN)/wese demo

# TESTS= runs the slow ones too.
TESTS ?= not slow
test: $(VENV)/test.installed
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m "$(TESTS)"

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

# On a GPU node. If CuPy has to be installed, CUDA=12 suits a driver older than CUDA 13.
CUDA ?= 13
test-gpu:
	$(firstword $(wildcard $(BIN)/python) $(PYTHON)) -m tests.gpu_node $(CUDA)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

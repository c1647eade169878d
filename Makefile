PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint test-gpu

demo: $(VENV)/all.installed
	$(BIN)/wese demo

test: $(VENV)/test.installed
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml

# On a GPU node. CUDA=12 suits a driver older than CUDA 13.
CUDA ?= 13
test-gpu: $(VENV)/test.installed $(VENV)/cuda$(CUDA).installed
	$(BIN)/python -m pytest --require-gpu
	$(BIN)/wese benchmark --backend cuda --fits 2048

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

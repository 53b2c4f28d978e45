PYTHON ?= python3
BACKEND ?= privpy4
VENV := .venv
BIN := $(VENV)/bin

.DEFAULT_GOAL := setup
.PHONY: setup demo test test-rust test-python lint wheel

# library, header, check-header, install and test-c
include ffi/install.mk

setup: library $(VENV)/installed

$(VENV)/installed: pyproject.toml | library
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@

demo: setup
	$(BIN)/python examples/two_hospitals/demo.py --backend '$(BACKEND)'

test: test-rust test-c test-python

test-rust:
	cargo test --release --workspace

test-python: setup
	$(BIN)/python -m pytest

lint: setup check-header
	cargo fmt --all --check
	cargo clippy --release --workspace --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

wheel: setup
	$(BIN)/python -m hatchling build --target wheel

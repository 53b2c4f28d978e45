PYTHON ?= python3
BACKEND ?= privpy4
VENV := .venv
BIN := $(VENV)/bin

.DEFAULT_GOAL := setup
.PHONY: setup demo test test-rust test-python lint wheel symbols interface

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
	$(BIN)/python -m pytest --numprocesses 2

lint: setup check-header
	cargo fmt --all --check
	cargo clippy --release --workspace --all-targets -- -D warnings
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Adds the library's new exports to the baseline, and never removes one.
symbols: library
	nm --dynamic --defined-only --format=just-symbols '$(PRIVPY_BUILT)/libprivpy.so' | \
		LC_ALL=C sort --unique --output=tests/c/symbols.txt - tests/c/symbols.txt

# Adds the new Python names, signatures, flags and config keys to their baseline, and never removes one.
interface: setup
	$(BIN)/python tests/python/interface.py > target/interface.txt
	LC_ALL=C sort --unique --output=tests/released/interface.txt target/interface.txt tests/released/interface.txt

wheel: setup
	$(BIN)/python -m hatchling build --target wheel

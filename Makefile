PYTHON ?= python3
BACKEND ?= privpy4
# The oldest C library that `make wheel` builds for.
GLIBC ?= 2.28
VENV := .venv
BIN := $(VENV)/bin

.DEFAULT_GOAL := setup
.PHONY: setup demo test test-full test-rust test-python lint wheel symbols interface

# library, header, check-header, install and test-c
include ffi/install.mk

# pip compiles nothing, so Python must be free to keep the bytecode of what is imported.
unexport PYTHONDONTWRITEBYTECODE
# pip runs beside cargo. A number of jobs would also limit cargo's.
TOGETHER := --no-print-directory --jobs

setup:
	$(MAKE) $(TOGETHER) library $(VENV)/with-dev

# Installs the package with one of its extras, so that each target waits only for what it needs.
# The build hook would only wait for `library`. The import leaves bytecode for a Python that writes none.
$(VENV)/with-%: pyproject.toml | $(BIN)/python
	HATCH_BUILD_NO_HOOKS=true $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--editable '.[$*]'
	$(BIN)/python -c 'import numpy, pandas, pyarrow.parquet'
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

demo:
	$(MAKE) $(TOGETHER) library $(VENV)/with-demo
	$(BIN)/python examples/two_hospitals/demo.py --backend '$(BACKEND)'

# The C tests use one core, so they run beside the Rust ones.
test: setup
	$(MAKE) --no-print-directory --jobs=2 --output-sync=target test-rust test-c
	$(MAKE) --no-print-directory test-python

# The sweeps that `test` samples, in full.
test-full: export PRIVPY_EXHAUSTIVE := 1
test-full: test

# cargo cannot reach the job server of a parallel make, and would warn of that.
test-rust:
	MAKEFLAGS= cargo test --release --workspace --exclude privpy-header --no-fail-fast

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

wheel: $(VENV)/with-wheel
	PATH="$(CURDIR)/$(BIN):$$PATH" PRIVPY_GLIBC=$(GLIBC) $(BIN)/python -m hatchling build --clean --target wheel
	$(BIN)/auditwheel show dist/*.whl | tr '\n' ' ' | grep --only-matching \
		'consistent with the following platform tag: *"manylinux_$(subst .,_,$(GLIBC))_[a-z0-9_]*"'

PYTHON ?= python3
BIN := .venv/bin
# Every notebook and test worker gets one BLAS thread, as in the build.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1
PYTEST := $(ONE_THREAD) $(BIN)/pytest -n auto --maxprocesses 4
# The limit that postcov sets itself in 2 GB. The tests show that the chapters run within it.
AS_ON_BINDER := POSTCOV_MEMORY_GB=1
# Under that limit the build would run one chapter at a time, unless it is told otherwise.
JOBS_AT_ONCE ?= 2
# These chapters take most of the build, which has just checked them against the same results.
CHECKED_BY_THE_BUILD := $(foreach name,4-6 6 7,--ignore-glob 'chapters/$(name)-*')
DENO := DENO_NO_UPDATE_CHECK=1 $(BIN)/deno
# Without California Housing, `make test` says that it skipped Table 4.2. STRICT=--strict fails.
STRICT ?=

.PHONY: book pdf lab test quick lint test-install test-browsers test-lowest bench picture lock

book: .venv/ready
	$(BIN)/postcov build

pdf: .venv/ready
	$(BIN)/postcov pdf

lab: .venv/ready
	$(BIN)/postcov lab

test: lint
	$(AS_ON_BINDER) $(BIN)/postcov build --jobs $(JOBS_AT_ONCE) $(STRICT)
	$(AS_ON_BINDER) $(PYTEST) -m "not install and not browsers" --dist loadfile --no-loadscope-reorder \
		--nbval chapters tests $(CHECKED_BY_THE_BUILD)

quick: .venv/ready
	$(PYTEST) -q -m "not slow and not book and not install and not browsers"

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy
	$(DENO) fmt --check
	$(DENO) lint
	$(DENO) check

test-install: .venv/ready
	$(BIN)/pytest -m install

test-browsers: book
	$(BIN)/pip install -q -c requirements.lock -e ".[browsers]"
	SE_OFFLINE=true xvfb-run -a $(BIN)/pytest -m browsers tests/book/test_browsers.py

# Every library that we declare at its lower bound, and the tools for testing as they come.
test-lowest:
	uv venv -q --clear --python $(PYTHON) .venv-lowest
	uv pip compile -q --python .venv-lowest --resolution lowest-direct pyproject.toml \
		--no-deps --no-annotate -o .venv-lowest/lowest.txt
	uv pip install -q --python .venv-lowest -r .venv-lowest/lowest.txt -e ".[test]"
	.venv-lowest/bin/postcov build --out _build/lowest
	$(ONE_THREAD) .venv-lowest/bin/pytest -q -n auto --dist loadfile

bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks $(JOBS)

picture: book
	cp _build/figures/figure-2.1.png docs/figure-2.1.png

# Binder comes with notebook 7.4, which needs this series of JupyterLab. From 4.25, jsonschema builds
# a parser when it is imported, which adds over a second to every command.
lock:
	printf "jupyterlab>=4.4.9,<4.5\njsonschema<4.25\n" | uv pip compile --universal --python-version 3.11 --extra test \
		--constraint - --no-annotate --custom-compile-command "make lock" -o requirements.lock pyproject.toml

.venv/ready: requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "postcov needs Python 3.11 or newer: set PYTHON to one")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install -r requirements.lock -e .
	touch $@

# TORCH is what pip is given for PyTorch. See docs/benchmarks.md for the CPU build.
TORCH ?= torch==2.13.0
.venv-bench/ready: requirements.lock pyproject.toml
	test -x .venv-bench/bin/pip || $(PYTHON) -m venv .venv-bench
	.venv-bench/bin/pip install -q $(TORCH)
	grep -v '^mpmath' requirements.lock > .venv-bench/constraints.txt # PyTorch needs an older one
	.venv-bench/bin/pip install -q -c .venv-bench/constraints.txt -e ".[bench]"
	touch $@

# Every target sets up what it needs, given Python 3.11 or later and Rust.

PYTHON ?= python3
VENV := $(CURDIR)/.venv
BIN := .venv/bin
PEERS := .venv-peers
# The release that benchmarks time beside this tree. HAWKERY_R1 names a copy that is already built.
R1 := .venv-r1
R1_COMMIT := 5b40b0a
EXTRAS = $(shell $(BIN)/python -c "import tomllib; \
	print(*('--extras=' + name for name in \
	tomllib.load(open('pyproject.toml', 'rb'))['project'].get('optional-dependencies', ())))")

# maturin and PyO3 must see this environment, whichever one is active.
export VIRTUAL_ENV := $(VENV)
export PYO3_PYTHON := $(VENV)/bin/python
export PIP_DISABLE_PIP_VERSION_CHECK := 1
unexport CONDA_PREFIX PYTHONPATH

.PHONY: demo test lint docs build wheel check-wheel check-release check-platforms
.PHONY: bench bench-release bench-limits clean
.NOTPARALLEL:

demo: build
	$(BIN)/hawkery fit examples/simulated_trades.csv --time time --type side --report report.html

# The release profile shares its compiled dependencies with the extension.
test: .venv/dev.stamp build
	cargo test --locked --release --workspace
	$(BIN)/pytest --numprocesses=auto --dist=loadfile $(ARGS)

lint: .venv/dev.stamp .venv/docs.stamp build
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	cargo fmt --all --check
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy
	$(BIN)/mypy benches examples scripts
	$(BIN)/stubtest hawkery._core
	cargo clippy --locked --release --workspace --all-targets -- -D warnings

docs: .venv/docs.stamp build
	PATH="$(VENV)/bin:$$PATH" $(BIN)/mkdocs build --strict

build: .venv/build.stamp
	$(BIN)/maturin develop --locked --release --group build $(EXTRAS)

wheel: .venv/build.stamp
	rm -f dist/hawkery-*
	$(BIN)/maturin build --locked --release --compatibility pypi --out dist
	$(BIN)/maturin sdist --out dist

check-wheel: wheel
	$(BIN)/python scripts/check_install.py wheel

check-release: wheel
	$(BIN)/python scripts/check_install.py wheel sdist git
	$(BIN)/python scripts/check_least_versions.py
	$(BIN)/python scripts/check_crate.py
	cargo package --locked --workspace --exclude hawkery-bindings

check-platforms:
	scripts/check_platforms.sh $(ARGS)

bench: build $(PEERS)/peers.stamp $(if $(HAWKERY_R1),,$(R1)/release.stamp)
	$(BIN)/python benches/compare.py $(ARGS)

bench-release: build $(if $(HAWKERY_R1),,$(R1)/release.stamp)
	$(BIN)/python benches/compare.py --peers none $(ARGS)

bench-limits: build
	@status=0; for check in import_time memory growth interrupts; do \
		$(BIN)/python benches/$$check.py || status=1; done; exit $$status

clean:
	rm -rf .venv .venv-platforms $(PEERS) $(R1) dist site report.html target python/hawkery/_core*.so

.venv/build.stamp: pyproject.toml
	@$(PYTHON) -c "import sys; sys.version_info >= (3, 11) or sys.exit( \
		'hawkery needs Python 3.11 or later; name one, as in: make PYTHON=python3.12')"
	@command -v cargo >/dev/null || { echo "hawkery needs Rust; see https://rustup.rs"; exit 1; }
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --group build
	touch $@

.venv/dev.stamp: .venv/build.stamp
	$(BIN)/python -m pip install --quiet --group dev
	touch $@

.venv/docs.stamp: .venv/build.stamp
	$(BIN)/python -m pip install --quiet --group docs
	touch $@

# It gets this environment's NumPy, Arrow and SciPy, so that only hawkery differs.
$(R1)/release.stamp: | .venv/dev.stamp build
	$(PYTHON) -m venv --clear $(R1)
	git archive --prefix=$(R1)/source/ $(R1_COMMIT) | tar -x
	$(R1)/bin/python -m pip install --quiet ./$(R1)/source \
		$$($(BIN)/python -m pip list --format=freeze | grep -E '^(numpy|pyarrow|scipy)==')
	touch $@

$(PEERS)/peers.stamp: benches/requirements.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet --requirement $<
	touch $@

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Two workers with one thread each. tests/conftest.py groups and orders their tests.
PYTEST := $(BIN)/python -m pytest -n 2 --dist loadgroup --no-loadscope-reorder
EXTRAS ?= dev,docs,notebooks,cluster,carbonate,explore
READY := $(VENV)/.installed

.PHONY: demo install test test-sampling test-slow test-install test-rare calibration lint docs benchmark notebooks lock

demo: $(READY)
	$(BIN)/coralfit run example --out results/example

install: $(READY)

test: $(READY)
	$(PYTEST)

test-sampling: $(READY)
	$(BIN)/python -m pytest -m "sampling and not rare"

test-slow: $(READY)
	$(PYTEST) -m "(slow or install) and not rare"

test-rare: $(READY)
	$(PYTEST) -m rare

test-install: $(READY)
	$(BIN)/python -m pytest -m install

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A broken link, or a page that the contents leave out, fails the build.
docs: $(READY)
	$(BIN)/python scripts/write_reference.py
	$(BIN)/sphinx-build --quiet --fail-on-warning --nitpicky --fresh-env docs site

benchmark: $(READY)
	$(BIN)/python -m pip install --quiet -c requirements.lock numpyro
	$(BIN)/python benchmarks/engine.py
	$(BIN)/python benchmarks/commands.py
	$(BIN)/python benchmarks/peer.py
	$(BIN)/python benchmarks/readers.py
	$(BIN)/python benchmarks/sampling.py
	$(BIN)/python benchmarks/heritability.py
	$(BIN)/python benchmarks/cover.py
	$(BIN)/python benchmarks/grids.py
	$(BIN)/python benchmarks/communities.py
	$(BIN)/python benchmarks/demography.py
	$(BIN)/python benchmarks/physiology.py
	$(BIN)/python benchmarks/explorer.py
	$(BIN)/python benchmarks/manager.py

notebooks: $(READY)
	$(BIN)/python notebooks/refresh.py

calibration: $(READY)
	$(BIN)/python benchmarks/calibration.py

# Needs uv. One file pins every platform and Python version.
lock:
	uv pip compile --universal --python-version 3.11 --all-extras --no-header --no-annotate \
		pyproject.toml -o requirements.lock

$(READY): pyproject.toml requirements.lock
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -c requirements.lock -e ".[$(EXTRAS)]" $(PIP_FLAGS)
	touch $@

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST_FLAGS ?= -n auto --maxprocesses 4 --dist loadfile
OLDEST_PYTHON ?= 3.11
# The newest for which every dependency has a wheel.
NEWEST_PYTHON ?= 3.14

.PHONY: demo test test-oldest test-newest lint docs images bench

demo: $(VENV)/.plot
	$(BIN)/python examples/colorado.py output

# The tests run in parallel, so each keeps its linear algebra to one thread.
test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q $(PYTEST_FLAGS)

# Each makes its environment anew, so that nothing is left from an earlier choice of versions.
test-oldest: INTERPRETER = $(OLDEST_PYTHON)
test-oldest: RESOLUTION = lowest-direct
test-newest: INTERPRETER = $(NEWEST_PYTHON)
test-newest: RESOLUTION = highest
test-oldest test-newest: test-%: $(VENV)/.dev
	$(BIN)/uv venv --quiet --clear --python $(INTERPRETER) .venv-$*
	$(BIN)/uv pip install --python .venv-$* --resolution $(RESOLUTION) -e ".[dev]"
	OPENBLAS_NUM_THREADS=1 .venv-$*/bin/python -m pytest -q $(PYTEST_FLAGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy geointerp

docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build
	@echo "Open build/site/index.html"

# Renews the examples' pictures in docs/images/, which are there for those who read in a git browser.
images: $(VENV)/.docs
	$(BIN)/python docs/_site/gallery.py

# Installs no peer: one that is missing is skipped, with the line that would install it.
bench: $(VENV)/.plot
	$(BIN)/python -m benchmarks $(ONLY)

$(VENV)/.plot $(VENV)/.dev $(VENV)/.docs: $(VENV)/.%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[$*]"
	touch $@

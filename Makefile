# Every target sets up what it needs in .venv.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-quality test-oldest lint bench reproduce pictures train clean
.PRECIOUS: $(VENV)/.has-%

demo: $(VENV)/.has-base
	$(BIN)/tvis restore sample_images/coffee_shaken.jpg -o out/ --report out/report.html
	$(BIN)/tvis restore sample_images/camera_defocused.png -o out/ --blur disk:4 --noise-sigma 1% -L 3 --log out/log.csv
	@echo "Both blurs are simulated. Open out/report.html, out/camera_defocused.png and out/log.csv"

# The tests start some hundred processes, which should not each compile the source.
test: $(VENV)/.has-test
	$(BIN)/python -m compileall -q tvis_cli
	$(BIN)/python -m pytest -n auto --dist worksteal -m "not quality"

test-quality: $(VENV)/.has-test
	$(BIN)/python -m pytest -n auto --dist worksteal -m quality

# Both suites, with every direct dependency at its lower bound.
OLDEST := build/oldest
test-oldest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(OLDEST)
	$(BIN)/uv pip install --quiet --python $(OLDEST) --resolution lowest-direct --editable ".[test]"
	NUMBA_CACHE_DIR=$(OLDEST)/cache $(OLDEST)/bin/python -m pytest -n auto --dist worksteal

lint: $(VENV)/.has-lint $(VENV)/.has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# For a part of it: make bench BENCH="speed quality"
BENCH ?= speed release scale quality album everyday blur_search shake camera texture stars measurements grids volumes spreading noise_models
bench: $(VENV)/.has-bench
	set -e; for name in $(BENCH); do $(BIN)/python -m benchmarks.$$name; done

reproduce: $(VENV)/.has-plot
	$(BIN)/python -m benchmarks.paper
	$(BIN)/python -m benchmarks.speedups

pictures: $(VENV)/.has-test
	$(BIN)/python -m benchmarks.pictures

# It fetches its scenes with apt-get, and so needs Debian.
train: $(VENV)/.has-train
	OMP_NUM_THREADS=1 $(BIN)/python -m benchmarks.training

clean:
	rm -rf out build dist examples/out

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

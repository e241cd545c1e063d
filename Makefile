# Each target sets up what it needs in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# The tests start hundreds of processes, each of which would compile every module it imports.
unexport PYTHONDONTWRITEBYTECODE

# Many tests wait for a process or a socket, so one runs beyond the number of cores.
PYTEST = -q -n $(shell expr $$(getconf _NPROCESSORS_ONLN) + 1) --dist loadfile

.PHONY: demo test test-slow kernels floors lint bench generate

demo: $(VENV)/.demo
	$(BIN)/streamfilt demo

test: $(VENV)/.test
	$(MAKE) --no-print-directory -j2 lint kernels
	$(BIN)/pytest $(PYTEST) -m 'not slow'

test-slow: $(VENV)/.test
	$(BIN)/pytest $(PYTEST) -m slow

# Most tests would wait for these, so they are compiled while the linters run.
kernels: $(VENV)/.test
	$(BIN)/streamfilt compile --quiet --kind lines --dtype uint8
	$(BIN)/streamfilt compile --quiet --kind samples --dtype float64

# The tests with every dependency at the lowest version that pyproject.toml allows.
floors: $(VENV)/.test
	$(PYTHON) -m venv $(VENV)/floors
	$(BIN)/python tools/floors.py > $(VENV)/floors/constraints.txt
	$(VENV)/floors/bin/pip install --quiet --constraint $(VENV)/floors/constraints.txt --editable '.[test]'
	$(VENV)/floors/bin/pytest $(PYTEST)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python tools/benchmark.py

generate: $(VENV)/.test
	$(BIN)/python tools/generate.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[monitor]'
	touch $@

# uv takes a third of the time, but knows nothing of pip's settings.
$(VENV)/.test $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[$*]' \
		|| $(BIN)/pip install --quiet --no-compile --editable '.[$*]'
	touch $@

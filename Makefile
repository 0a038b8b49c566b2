# Each target sets up what it needs, in .venv and .cache.
PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
export OMP_NUM_THREADS := 1
export OPENBLAS_NUM_THREADS := 1

.PHONY: install demo test lint accuracy bench kills windows image servers

install: .venv/installed

demo: .venv/installed
	$(BIN)/twin demo

test: .venv/installed-dev servers
	$(BIN)/python -m tests.warm_up
	$(BIN)/pytest -n 2 --dist worksteal -q

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

accuracy: .venv/installed-dev
	$(BIN)/python -m benchmarks.accuracy

bench: .venv/installed-dev servers
	$(BIN)/python -m benchmarks.replay_speed
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.mqtt_speed

kills: .venv/installed-dev servers
	$(BIN)/python -m benchmarks.kills

windows: .venv/installed-dev servers
	PATH="$(abspath $(BIN)):$$PATH" bash tests/platforms/install-windows.sh
	$(BIN)/pytest -x -v tests/platforms/windows.py

image:
	bash tests/platforms/image.sh

servers:
	bash tests/servers/install.sh

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

# uv installs in seconds what takes pip minutes, and the checks install everything twice.
.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/installed

# Every target does its own set-up: the virtual environment, then the system packages that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP_INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --quiet --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses auto --dist loadgroup --no-loadscope-reorder
DEV_EXTRAS := dev
# Groups of scripts/system-packages. A test that lacks one of these tools is skipped.
TEST_TOOLS := browser kafka clickhouse

.PHONY: help demo dashboard test test-fast test-containers lint install dev learn sumo-libraries test-tools bytecode constraints protos up check-image check-wheel

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 18

demo: install ## Compare the usual controllers on a bundled scenario and write the report
	$(BIN)/greensplit compare district --report greensplit-report.html

dashboard: $(VENV)/.dashboard sumo-libraries ## Open the dashboard on the workspace
	$(BIN)/greensplit dashboard $(ARGS)

up: dev ## Run the platform as local processes, without Docker
	@scripts/system-packages kafka clickhouse
	$(BIN)/greensplit up $(ARGS)

test: learn test-tools bytecode ## Run all tests
	$(PYTEST) $(ARGS)

test-fast: learn bytecode ## Run the tests that are not marked slow
	$(PYTEST) -m "not slow" $(ARGS)

test-containers: ## Build the images, unless BUILD=no, and use the platform in Docker
	@docker info >/dev/null 2>&1 && docker compose version >/dev/null 2>&1 || \
		{ echo "make test-containers needs a running Docker engine with Compose, and none answers." >&2; exit 1; }
	@$(MAKE) --no-print-directory dev
	@scripts/system-packages browser
	[ "$(BUILD)" = no ] || docker compose --profile training build
	GREENSPLIT_REQUIRE_ALL=1 $(BIN)/pytest tests/containers --exitfirst --capture no $(ARGS)

lint: $(VENV)/.learn ## Check style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-image: dev ## Run the Dockerfile's install steps in a clean virtual environment
	$(BIN)/python scripts/check_image.py

check-wheel: dev ## Build the wheel of the last commit, and use it outside the checkout
	$(BIN)/python scripts/check_wheel.py

install: $(VENV)/.base sumo-libraries ## Install greensplit into .venv

dev: $(VENV)/.dev sumo-libraries ## Install the development tools too

learn: $(VENV)/.learn sumo-libraries ## Install the development tools and PyTorch, for training

constraints: ## Pin the newest versions that pyproject.toml allows
	$(PYTHON) scripts/pin_versions.py

protos: $(VENV)/.dev ## Generate the Python code of protos/
	$(BIN)/python scripts/generate_protos.py

# Tests start hundreds of interpreters, and under PYTHONDONTWRITEBYTECODE each would compile the sources again.
bytecode: $(BIN)/pip
	@$(BIN)/python -m compileall -q -j 0 src services dashboards deploy

sumo-libraries:
	@scripts/system-packages sumo

test-tools:
	@for tool in $(TEST_TOOLS); do \
		scripts/system-packages $$tool || [ "$$GREENSPLIT_REQUIRE_ALL" != 1 ] || exit 1; \
	done

# Without python3-venv, Debian's Python leaves an environment that has no pip.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "greensplit needs Python 3.11 or later. Name one: make PYTHON=python3.11" >&2; exit 1; }
	@PYTHON=$(PYTHON) scripts/system-packages venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --editable .
	@touch $@

$(VENV)/.dashboard: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --editable ".[dashboard]"
	@touch $@ $(VENV)/.base

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --editable ".[$(DEV_EXTRAS)]"
	@touch $@ $(VENV)/.base

$(VENV)/.learn: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP_INSTALL) --editable ".[$(DEV_EXTRAS),learn]"
	@touch $@ $(VENV)/.dev $(VENV)/.base

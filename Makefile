VENV := .venv
LOWEST_VENV := .venv-lowest
SCRIPTS := $(if $(filter Windows_NT,$(OS)),Scripts,bin)
BIN := $(VENV)/$(SCRIPTS)
PYTEST_ARGS := -n auto --maxprocesses 4

# Unless PYTHON is given, an environment that is new enough keeps its own Python.
IS_NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
SYSTEM_PYTHON := $(if $(filter Windows_NT,$(OS)),python,python3)
PYTHON ?= $(shell $(BIN)/python $(IS_NEW_ENOUGH) 2>/dev/null && echo $(BIN)/python || echo $(SYSTEM_PYTHON))

LOCKED_PYTHONS := 3.11 3.12 3.13 3.14
LOCKED_PLATFORMS := x86_64-manylinux_2_28 x86_64-pc-windows-msvc aarch64-apple-darwin
RESOLVE := $(BIN)/uv pip compile pyproject.toml --all-extras --quiet --no-annotate

# These two stored results belong to the locked PyTorch. With 2.5, release 0.1.0 misses them as well.
STORED_RUN := tests/released/test_short_runs.py::test_a_run_trained_again_gives_its_stored_result
NOT_AT_LOWEST := --deselect '$(STORED_RUN)[shapes-single-point-transformer-naive]' \
	--deselect '$(STORED_RUN)[ratings-synthetic-shift-fskan-naive]'

.PHONY: run test test-lowest lint docs tables lock check-lock install install-extras

run: install
	$(BIN)/fsbench run quick

test: install-extras
	$(BIN)/pytest $(PYTEST_ARGS)

test-lowest:
	@$(PYTHON) make_venv.py --folder $(LOWEST_VENV) --extras --lowest
	$(LOWEST_VENV)/$(SCRIPTS)/pytest $(NOT_AT_LOWEST) $(PYTEST_ARGS)

lint: install-extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy fsbench tasks baselines
	$(BIN)/lint-imports

docs: install-extras
	$(BIN)/python docs/site/build.py

tables: install
	$(BIN)/python -m docs.measured

install:
	@$(PYTHON) make_venv.py --folder $(VENV)

install-extras:
	@$(PYTHON) make_venv.py --folder $(VENV) --extras

# Keeps every pin that pyproject.toml still allows; LOCK_ARGS=--upgrade takes the newest versions instead.
# It installs nothing first, since the old lock may contradict the new pyproject.toml.
lock: | $(BIN)/uv
	$(RESOLVE) --universal --python-version 3.11 --custom-compile-command 'make lock' \
		--output-file requirements.lock $(LOCK_ARGS)
	@$(MAKE) --no-print-directory check-lock

# GPUtil is published as source only, but is pure Python.
check-lock: | $(BIN)/uv
	@for platform in $(LOCKED_PLATFORMS); do for python in $(LOCKED_PYTHONS); do \
		MACOSX_DEPLOYMENT_TARGET=14.0 $(RESOLVE) --constraints requirements.lock \
			--python-platform $$platform --python-version $$python \
			--only-binary :all: --no-binary gputil >/dev/null || exit 1; \
		echo "Python $$python on $$platform needs no compiler"; \
	done; done

$(BIN)/uv:
	@$(PYTHON) make_venv.py --folder $(VENV) --extras

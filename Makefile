# The first Python that is new enough; override with `make PYTHON=/path/to/python`.
NEW_ENOUGH = -c 'import sys; sys.exit(sys.version_info < (3, 12))'
PYTHON ?= $(shell for p in python3 python3.12 python3.13 python3.14; do \
	$$p $(NEW_ENOUGH) 2>/dev/null && echo $$p && exit; done; echo python3)
BIN = .venv/bin
# The many processes that the tests start share their bytecode.
PYTEST = OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist worksteal

.PHONY: demo test test-slow lint notebooks site

demo: .venv/installed
	$(BIN)/pmbvar outlook --demo quarterly --output output
	$(BIN)/pmbvar outlook --demo monthly --output output/monthly

test: .venv/installed-dev
	$(PYTEST)

test-slow: .venv/installed-dev
	$(PYTEST) -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

notebooks: .venv/installed-dev
	PATH="$(CURDIR)/$(BIN):$$PATH" python notebooks/execute.py notebooks/*.ipynb

site: .venv/installed-dev
	$(BIN)/mkdocs build --quiet --strict

.venv/pyvenv.cfg:
	@$(PYTHON) $(NEW_ENOUGH) 2>/dev/null || { \
		echo "pmbvar needs Python 3.12 or newer, but $(PYTHON) is: $$($(PYTHON) --version 2>&1 | head -n 1)."; \
		echo "Install Python 3.12, or name one: make PYTHON=/path/to/python3.12"; exit 1; } >&2
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e .
	@touch $@

.venv/installed-dev: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install --quiet -e '.[dev]'
	@touch $@ .venv/installed

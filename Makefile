# The first Python that is new enough; override with `make PYTHON=/path/to/python`.
NEW_ENOUGH = -c 'import sys; sys.exit(sys.version_info < (3, 12))'
PYTHON ?= $(shell for p in python3 python3.12 python3.13 python3.14; do \
	$$p $(NEW_ENOUGH) 2>/dev/null && echo $$p && exit; done; echo python3)
BIN = .venv/bin
# The many processes that the tests start share their bytecode.
PYTEST = OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -n 2 --dist worksteal
UV = .venv/bin/uv
PLATFORMS = x86_64-pc-windows-msvc aarch64-pc-windows-msvc aarch64-apple-darwin x86_64-apple-darwin

.PHONY: demo test test-slow test-oldest wheels lint notebooks site

demo: .venv/installed
	$(BIN)/pmbvar outlook --demo quarterly --output output $(OPTIONS)
	$(BIN)/pmbvar outlook --demo monthly --output output/monthly $(OPTIONS)

test: .venv/installed-dev
	$(PYTEST)

test-slow: .venv/installed-dev
	$(PYTEST) -m slow

# The quick tests, with the lowest version of each dependency that pyproject.toml allows.
test-oldest: BIN = build/oldest/bin
test-oldest: | .venv/installed-dev
	$(UV) venv --clear --python .venv/bin/python build/oldest
	$(UV) pip compile --quiet pyproject.toml --resolution lowest-direct --no-deps --output-file build/oldest/pins
	$(UV) pip install --quiet --python build/oldest --constraints build/oldest/pins --editable '.[dev]'
	$(PYTEST)

# Fails if a version that pip would choose on one of the platforms has no wheel there.
wheels: export MACOSX_DEPLOYMENT_TARGET = 14.0
wheels: .venv/installed-dev
	@for platform in $(PLATFORMS); do \
		resolve="$(UV) pip compile --python-version 3.12 --python-platform $$platform"; \
		chosen=$$($$resolve pyproject.toml) || exit; \
		echo "$$chosen" | $$resolve - --only-binary :all: >/dev/null || exit; \
		echo "$$platform has wheels."; done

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
	.venv/bin/python -m pip install --quiet -e .
	@touch $@

.venv/installed-dev: pyproject.toml | .venv/pyvenv.cfg
	.venv/bin/python -m pip install --quiet -e '.[dev]'
	@touch $@ .venv/installed

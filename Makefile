PYTHON ?= python3
BIN := .venv/bin
# Many tests start a process, which should not compile the package anew. Browser tests spend part of their
# time waiting, so three workers keep two cores busy.
PYTEST := PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

.PHONY: run test quick lint oldest pins

run: .venv/installed
	$(BIN)/sss app

test: .venv/installed-dev
	$(BIN)/sss compile
	$(PYTEST)

# For the inner loop: no browser, and none of the heaviest checks.
quick: .venv/installed-dev
	$(BIN)/sss compile
	$(PYTEST) -m "not browser and not slow"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The quick tests, with every dependency at its lower bound.
oldest:
	$(PYTHON) -m venv --clear build/oldest
	$(PYTHON) .ci/oldest.py > build/oldest/bounds.txt
	build/oldest/bin/pip install --quiet --constraint build/oldest/bounds.txt --editable '.[dev]'
	build/oldest/bin/sss compile
	$(subst $(BIN),build/oldest/bin,$(PYTEST)) -m "not browser and not slow" -W ignore::DeprecationWarning

# After a change of dependencies in pyproject.toml. Needs uv.
pins:
	uv pip compile pyproject.toml --universal --python-version 3.11 --fork-strategy fewest \
		--no-header --no-annotate --quiet --output-file requirements.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Sufficient needs Python 3.11 or newer. Name one: make run PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: requirements.txt pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --requirement requirements.txt --editable .
	@touch $@

.venv/installed-dev: requirements.txt pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --requirement requirements.txt --editable '.[dev]'
	@touch $@ .venv/installed

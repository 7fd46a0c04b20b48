PYTHON ?= python3
SYSTEMS ?= linux win32 darwin
BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt
WITH_NODE := PATH="$(CURDIR)/$(BIN):$$PATH"
NODE_BIN := $(WITH_NODE) .venv/console/node_modules/.bin
# So that its many workers need not import every other test.
CLOCKED_FILES = $(sort $(shell grep -rlF --include='test_*.py' mark.clocked tests))

.PHONY: demo test test-clocked test-computing test-lint test-release coverage quick lint types browser compiled installs validate bench alarms kills sequences fuzz vm windows docs

demo: .venv/installed
	$(BIN)/hyperdaq demo $(ARGS)

# ARGS runs one part, without the linters: make test ARGS=tests/daq/store
test: browser compiled
ifdef ARGS
	$(BIN)/pytest --numprocesses 4 --maxschedchunk 1 -m 'not release' $(ARGS)
else
	@$(MAKE) --no-print-directory --keep-going --jobs 3 test-clocked test-computing test-lint
endif

# The three parts run at once. One mostly waits on the real clock, and must get the processor as soon as it asks.
test-clocked:
	$(BIN)/pytest --quiet --numprocesses 6 --maxschedchunk 1 -m 'clocked and not release' $(CLOCKED_FILES)

test-computing:
	nice -n 10 $(BIN)/pytest --quiet --numprocesses 2 --maxschedchunk 1 -m 'not clocked and not release'

test-lint:
	@nice -n 10 $(MAKE) --no-print-directory lint SYSTEMS=linux

# What `make test` leaves out, because it repeats a covered path at length.
test-release: browser compiled lint
	$(BIN)/pytest --numprocesses 2 --maxschedchunk 1 -m release $(ARGS)

# Child processes count too, unless a test kills them.
coverage: export COVERAGE_FILE := $(CURDIR)/.venv/coverage/data
coverage: browser compiled
	rm -rf .venv/coverage
	$(BIN)/coverage run -m pytest --quiet --numprocesses 4 --maxschedchunk 1 -m 'not release' $(ARGS)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage html --quiet --directory .venv/coverage/html
	$(BIN)/coverage report

quick: compiled
	$(BIN)/pytest --numprocesses 2 -m 'not slow and not long' $(ARGS)

lint: types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/biome lint --error-on-warnings
	$(BIN)/biome format
	for system in $(SYSTEMS); do $(BIN)/mypy --platform $$system --cache-dir .mypy_cache/$$system || exit; done
	$(BIN)/lint-imports --no-cache

# The console's scripts against the API's schema. The console itself needs no Node and no build.
types: .venv/console/installed
	$(BIN)/python -m docs.generate --openapi > .venv/console/openapi.json
	$(NODE_BIN)/openapi-typescript .venv/console/openapi.json --default-non-nullable false --output .venv/console/openapi.d.ts
	$(NODE_BIN)/tsc

browser: .venv/installed-dev
	@tests/install-system-tools $(BIN)

# Where Python may not keep bytecode by itself, each daemon that a test starts would compile the sources again.
compiled: .venv/installed-dev
	@$(BIN)/python -m compileall -q daq drivers schemas validation

installs: .venv/installed-dev
	$(BIN)/python -m validation.installs wheel wheel+all git git+all lowest+all uv-folder+laptop uv-wheel+laptop uv-git
	$(BIN)/python -m validation.laptop_wheels

docs: browser
	$(BIN)/python -m docs.generate
	$(BIN)/python -m docs.screenshots

validate: .venv/installed-dev
	@test -n "$(DATA)" || { echo "Give the recordings: make validate DATA=folder"; exit 2; }
	$(BIN)/python -m validation "$(DATA)" $(ONLY)

bench: browser compiled
	$(BIN)/python -m validation.bench $(if $(DATA),--data "$(DATA)") $(ONLY)

alarms: .venv/installed-dev
	$(BIN)/python -m validation.notifications 100 $(SEED)

kills: .venv/installed-dev
	$(BIN)/python -m validation.kills 300 $(SEED)
	$(BIN)/python -m validation.archive_kills 100 $(SEED)

sequences: .venv/installed-dev
	$(BIN)/python -m validation.sequences 500 $(SEED)

vm: .venv/installed-dev
	$(BIN)/python -m validation.vm $(if $(KEEP),--keep "$(KEEP)") $(ONLY)

windows: .venv/installed-dev
	$(BIN)/python -m validation.windows $(if $(KEEP),--keep "$(KEEP)") $(ONLY)

fuzz: .venv/installed-dev
	$(BIN)/python -m validation.fuzz 120 $(SEED)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(PIP) --editable '.[all,dev]'
	touch $@ .venv/installed

.venv/console/installed: | .venv/installed-dev
	$(WITH_NODE) npm install --silent --prefix .venv/console --no-package-lock typescript@5.9.3 openapi-typescript@7.13.0
	touch $@

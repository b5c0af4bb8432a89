PYTHON ?= python3
METERS ?= 200
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
LOCK := $(BIN)/uv pip compile pyproject.toml --quiet --universal --generate-hashes --python-version 3.11 --no-header --no-annotate

EDGE_NODE := tests/support/edge_node
BROWSER := tests/support/browser
# What npm installs into a folder. Without npm, the checks that need it are left out.
node_modules = $(if $(shell command -v npm),$(1)/node_modules/.package-lock.json)

.PHONY: install demo test soak lint lint-console bench lock dashboards secrets

install: .venv/.runtime

demo: .venv/.runtime
	@exec $(BIN)/reltwin demo $(ARGS)

# Many tests wait for servers, so three keep two cores busy.
# The tests start hundreds of processes, and each would compile the source again.
test: .venv/.dev $(call node_modules,$(EDGE_NODE)) $(call node_modules,$(BROWSER))
	env -u PYTHONDONTWRITEBYTECODE $(BIN)/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

soak: .venv/.dev
	SOAK_KILLS=50 $(BIN)/python -m pytest --timeout 1800 tests/services/test_kills.py
	SOAK_METERS=$(METERS) $(BIN)/python -m pytest --timeout 0 -s tests/services/test_soak.py
	$(BIN)/python -m benchmarks journal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	@! grep -n '://' requirements*.txt tests/support/*/package-lock.json || { echo 'A lock file must hold no address.'; exit 1; }

lint-console: $(BROWSER)/node_modules/.package-lock.json
	$(BROWSER)/node_modules/.bin/biome lint --error-on-warnings
	$(BROWSER)/node_modules/.bin/tsc --project $(BROWSER)

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ARGS)

lock:
	$(LOCK) --all-extras -o requirements-bench.txt
	$(LOCK) -c requirements-bench.txt --extra dev -o requirements-dev.txt
	$(LOCK) -c requirements-bench.txt --extra grafana --extra plot -o requirements.txt

dashboards: .venv/.runtime
	$(BIN)/reltwin dashboards --out deploy/grafana/dashboards

secrets: .env

.env:
	@umask 077 && $(PYTHON) -c 'import secrets, sys; [print(f"{n}={secrets.token_hex(20)}") for n in sys.argv[1:]]' \
		INFLUX_PASSWORD INFLUX_TOKEN GRAFANA_PASSWORD READ_TOKEN OPERATOR_TOKEN \
		MQTT_SERVICE_PASSWORD MQTT_FIELD_PASSWORD MQTT_VIEWER_PASSWORD > $@
	@echo 'Wrote new passwords to .env'

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "reltwin needs Python 3.11 or newer; try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.runtime: requirements.txt pyproject.toml | $(BIN)/python
	@echo 'Installing reltwin into .venv ...'
	@$(PIP) --require-hashes -r requirements.txt
	@$(PIP) --no-deps --editable .
	@touch $@

.venv/.dev: requirements-dev.txt .venv/.runtime
	@echo 'Installing the test tools into .venv ...'
	@$(PIP) --no-compile --require-hashes -r requirements-dev.txt
	@touch $@

%/node_modules/.package-lock.json: %/package-lock.json
	@cd $* && npm ci --silent --ignore-scripts --no-audit --no-fund

.venv/.bench: requirements-bench.txt .venv/.dev
	@$(PIP) --require-hashes -r requirements-bench.txt
	@touch $@

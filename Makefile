PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# The example's design is never applied to a user's data by default.
ifndef DATA
DATA := data/example_trial.csv
DESIGN ?= data/example_design.toml
endif
# Recipes read these from the environment, so that spaces and quotes in file names are safe.
export DATA DESIGN OUT

.PHONY: help reproduce test refresh lab analyse plan lint crosscheck benchmark lock clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-11s %s\n", $$1, $$2}' Makefile

reproduce: $(READY) ## Recompute the paper; read it at build/index.html
	$(BIN)/adaptive-poc reproduce --out build --update .

test: $(READY) ## Run the tests, and check every notebook's stored outputs with nbval
	$(BIN)/pytest --nbval --nbval-current-env

refresh: $(READY) ## Rewrite the outputs stored in notebooks/
	$(BIN)/adaptive-poc refresh

lab: $(READY) ## Open the notebooks in JupyterLab
	$(BIN)/jupyter lab notebooks

analyse: $(READY) ## Report on a trial: DATA=file DESIGN=file [OUT=folder]
	@$(BIN)/adaptive-poc analyse "$$DATA" --design "$${DESIGN:?name the design file of your trial}" --out "$${OUT:-build/analyse}"

plan: $(READY) ## Power and sample size: DESIGN=file [OUT=folder] [ARGS="--sigma 1.5 --effect 0.6"]
	@$(BIN)/adaptive-poc plan --design "$$DESIGN" --out "$${OUT:-build/plan}" $(ARGS)

lint: $(READY) ## Run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

crosscheck: $(READY) ## Compare with R's mvtnorm, nls and DoseFinding (needs R)
	$(BIN)/pytest -m crosscheck -rP tests/crosscheck

benchmark: $(READY) ## Measure speed and memory against R (needs R)
	$(BIN)/python benchmarks/run.py

lock: $(READY) ## Pin the dependencies of pyproject.toml in requirements.txt
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --quiet -o requirements.txt

clean: ## Remove build/
	rm -rf build

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed; name one with PYTHON=")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	@touch $@

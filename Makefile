PYTHON ?= python3
BIN := .venv/bin
# Each target installs only what it needs: the package, or that and one of its extras.
READY := .venv/.ready
# The example's design is never applied to a user's data by default.
ifndef DATA
DATA := data/example_trial.csv
DESIGN ?= data/example_design.toml
endif
# Recipes read these from the environment, so that spaces and quotes in file names are safe.
export DATA DESIGN OUT

.PHONY: help reproduce paper test refresh lab analyse plan lint crosscheck benchmark lock clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-11s %s\n", $$1, $$2}' Makefile

reproduce: $(READY) ## Recompute the paper and our own studies; read them at build/index.html
	$(BIN)/adaptive-poc reproduce --out build --update .

paper: $(READY) ## Recompute the paper alone: notebooks 01 to 05
	$(BIN)/adaptive-poc reproduce 05 --out build --update .

test: $(READY)-test ## Run the tests, and check every notebook's stored outputs with nbval
	$(BIN)/pytest --nbval --nbval-current-env --numprocesses 2 --dist loadfile

refresh: $(READY) ## Rewrite the outputs stored in notebooks/
	$(BIN)/adaptive-poc refresh

lab: $(READY)-lab ## Open the notebooks in JupyterLab
	$(BIN)/jupyter lab notebooks

analyse: $(READY) ## Report on a trial: DATA=file DESIGN=file [OUT=folder]
	@$(BIN)/adaptive-poc analyse "$$DATA" --design "$${DESIGN:?name the design file of your trial}" --out "$${OUT:-build/analyse}"

plan: $(READY) ## Power and sample size: DESIGN=file [OUT=folder] [ARGS="--sigma 1.5 --effect 0.6"]
	@$(BIN)/adaptive-poc plan --design "$$DESIGN" --out "$${OUT:-build/plan}" $(ARGS)

lint: $(READY)-lint ## Run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

crosscheck: $(READY)-test ## Compare with R's mvtnorm, nls, glm, MASS and DoseFinding (needs R)
	$(BIN)/pytest -m crosscheck -rP tests/crosscheck

benchmark: $(READY) ## Measure speed against R and the last release, and false alarms (needs R)
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/commands.py $(ARGS)
	$(BIN)/python benchmarks/false_alarms.py

lock: $(READY)-lock ## Pin the dependencies of pyproject.toml in requirements.txt
	$(BIN)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --quiet -o requirements.txt

clean: ## Remove build/
	rm -rf build

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed; name one with PYTHON=")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint requirements.txt --editable .
	@touch $@

$(READY)-%: $(READY)
	$(BIN)/python -m pip install --quiet --constraint requirements.txt --editable ".[$*]"
	@touch $@

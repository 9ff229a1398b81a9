# A target reads PYTHON, and the variables that its line of help names. Any other is refused.
GOALS := $(or $(MAKECMDGOALS),help)
TYPED := $(foreach .name,$(.VARIABLES),$(if $(filter command line,$(origin $(.name))),$(.name)))
# Recipes take them from the environment as plain text, and a make within this one takes none.
$(foreach .name,$(TYPED),$(eval override $(.name) := $$(value $(.name)))$(eval export $(.name)))
MAKEOVERRIDES :=
HELP := awk -F ':.*\#\# '
USAGE := $(foreach goal,$(GOALS),$(shell $(HELP) '$$1 == "$(goal)" {print $$2}' Makefile))
# A name in lower case is a notebook's parameter, as in "make paper data_file=theirs.csv".
ifneq ($(filter paper reproduce,$(GOALS)),)
LOWER_CASE := $(shell printf '%s\n' $(TYPED) | grep '^[[:lower:]]')
PARAMETERS := $(sort $(LOWER_CASE) $(filter data_file power_file,$(.VARIABLES)))
endif
NAMED := $(foreach .name,$(TYPED),$(if $(filter $(.name)=% [$(.name)=%,$(USAGE)),$(.name)))
UNREAD := $(filter-out PYTHON $(NAMED) $(PARAMETERS),$(TYPED))
ifneq ($(UNREAD),)
$(error make $(GOALS) does not read $(UNREAD). $(USAGE))
endif

PYTHON ?= python3
# Each target installs only what it needs in .venv: the package, or that and one of its extras.
VENV := .venv/bin
READY := .venv/.ready
# The active conda environment takes its place, if it is that of environment.yml.
IN_CONDA := $(shell cd "$${CONDA_PREFIX:-/nonexistent}" 2>/dev/null \
	&& ls bin/adaptive-poc conda-meta/nbval-*.json >/dev/null 2>&1 && echo yes)
ifdef IN_CONDA
BIN := "$$CONDA_PREFIX/bin"
# It may have been created in another checkout.
export PYTHONPATH := $(CURDIR)$(if $(PYTHONPATH),:$(PYTHONPATH))
else
BIN := $(VENV)
FOR_RUNS := $(READY)
FOR_TESTS := $(READY)-test
FOR_LAB := $(READY)-lab
endif
COMMAND := $(BIN)/python -P -m adaptive_poc.from_make
NBVAL := --nbval --nbval-current-env --numprocesses 2 --dist loadfile
# These notebooks take as long as all the other tests together.
STUDIES := notebooks/0[6-9]_*.ipynb
PLAN := notebooks/plan_trial.ipynb
# The example's design is never applied to a user's data by default.
ifndef DATA
DATA := data/example_trial.csv
DESIGN ?= data/example_design.toml
endif
export DATA DESIGN
ifeq ($(PARAMETERS)$(value OUT),)
RESULTS := --out build --update .
else
RESULTS := $(foreach .name,$(PARAMETERS),-p $(.name) "$$$(.name)") --out "$${OUT:-build/review}"
endif

.PHONY: help reproduce paper test test-paper test-full refresh lab analyse plan lint crosscheck benchmark seeds lock wheels clean

help: ## List the targets
	@$(HELP) '/^[a-z-]+:.*## / {printf "  make %-11s %s\n", $$1, $$2}' Makefile

reproduce: $(FOR_RUNS) ## Recompute the paper and our own studies; read them at build/index.html [OUT=folder] [data_file=file] [power_file=file]
	ARGS= $(COMMAND) reproduce $(RESULTS)

paper: $(FOR_RUNS) ## Recompute the paper alone: notebooks 01 to 05 [OUT=folder] [data_file=file] [power_file=file] [logistic_scale=0.09]
	ARGS= $(COMMAND) reproduce 05 $(RESULTS)

test: $(FOR_TESTS) ## Run the tests, and check the paper's stored outputs with nbval
	$(BIN)/pytest $(NBVAL) --ignore-glob '$(STUDIES)' --ignore $(PLAN)

test-paper: $(FOR_TESTS) ## Run the compendium's tests alone, and nbval on notebooks 01 to 05
	$(BIN)/pytest $(NBVAL) analysis tests/paper notebooks/0[1-5]_*.ipynb

test-full: $(FOR_TESTS) ## Run the slowest tests at their full sizes, and nbval on our studies and the plan
	$(BIN)/pytest -m full --numprocesses 2 tests
	$(BIN)/pytest $(NBVAL) $(STUDIES) $(PLAN)

refresh: $(FOR_RUNS) ## Rewrite the outputs stored in notebooks/
	$(BIN)/adaptive-poc refresh

lab: $(FOR_LAB) ## Open the notebooks in JupyterLab
	$(BIN)/jupyter lab notebooks

analyse: $(FOR_RUNS) ## Report on a trial: DATA=file DESIGN=file [INTERIM=results.json] [OUT=folder] [ARGS='--look interim --accept CODE "reason"']
	@$(COMMAND) analyse "$$DATA" --design "$${DESIGN:?name the design file of your trial}" --out "$${OUT:-build/analyse}" $${INTERIM:+--interim "$$INTERIM"}

plan: $(FOR_RUNS) ## Power and sample size: DESIGN=file [OUT=folder] [ARGS="--sigma 1.5 --effect 0.6"]
	@$(COMMAND) plan --design "$$DESIGN" --out "$${OUT:-build/plan}"

lint: $(READY)-lint ## Run ruff and mypy
	$(VENV)/ruff check .
	$(VENV)/ruff format --check .
	$(VENV)/mypy

crosscheck: $(FOR_TESTS) ## Compare with R's mvtnorm, nls, glm, MASS and DoseFinding (needs R)
	$(BIN)/pytest -m crosscheck -rP tests/crosscheck

benchmark: $(FOR_TESTS) ## Measure speed against R and the last release, false alarms and levels (needs R) [ARGS=--all]
	$(BIN)/python benchmarks/run.py
	$(BIN)/python benchmarks/commands.py $$ARGS
	$(BIN)/python benchmarks/false_alarms.py
	$(BIN)/python benchmarks/conditional_levels.py
	$(BIN)/python benchmarks/unequal_variances.py

seeds: $(FOR_RUNS) ## Measure which verdicts on the paper's claims depend on the seed
	$(BIN)/python benchmarks/seeds.py

lock: $(READY)-lock ## Pin the dependencies of pyproject.toml in requirements.txt
	$(VENV)/uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make lock" --quiet -o requirements.txt

wheels: $(READY)-lock ## Check that the pins have wheels for Windows and for both kinds of Mac
	for platform in x86_64-pc-windows-msvc x86_64-apple-darwin aarch64-apple-darwin; do \
		for python in 3.11 3.14; do echo "$$platform, Python $$python"; \
			$(VENV)/uv pip install --dry-run --quiet --only-binary :all: --target .venv/unused \
				--python-platform $$platform --python-version $$python -r requirements.txt || exit; \
		done; \
	done

clean: $(if $(wildcard build),$(FOR_RUNS)) ## Remove build/, but for your own files and an interim's record
	@test ! -e build || $(BIN)/python -m adaptive_poc.files.keeping build

# A .venv runs the files of the checkout that made it, so a copied or renamed one is made afresh.
MADE_IN := "$$(cat .venv/lib/*/site-packages/*adaptive_poc.pth 2>/dev/null || pwd)"
STALE := $(shell test $(MADE_IN) -ef . || echo yes)
# So is one of another version than the PYTHON that was asked for.
ifneq ($(filter PYTHON,$(TYPED)),)
STALE += $(shell test ! -e $(READY) || test "$$($(PYTHON) -V)" = "$$($(VENV)/python -V)" || echo yes)
endif
ifneq ($(strip $(STALE)),)
.PHONY: $(READY)
DISCARD := rm -rf .venv
endif

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed; name one with PYTHON=")'
	$(DISCARD)
	$(PYTHON) -m venv .venv
	$(VENV)/python -m pip install --quiet --constraint requirements.txt --editable .
	@touch $@

$(READY)-%: $(READY)
	$(VENV)/python -m pip install --quiet --constraint requirements.txt --editable ".[$*]"
	@touch $@

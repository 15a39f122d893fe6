# `make demo` and `make test` set everything up; they need only Python 3.10 or later.
PYTHON ?= python3
CYCLE ?= demo
PYTEST_ARGS ?= -n 2

# The ROS wheels set these for one environment, and they would break another.
ifdef _ROS_WHEELS_BOOTSTRAP_COMPLETE
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE LD_LIBRARY_PATH
endif

# With a sourced ROS, use it and its system libraries, and never put the wheels on top.
ifdef AMENT_PREFIX_PATH
VENV ?= .venv-$(ROS_DISTRO)
VENV_FLAGS := --system-site-packages
EXTRAS := tools
else
VENV ?= .venv
EXTRAS := tools,ros
endif

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test lint

demo: $(VENV)/demo.stamp
	@$(BIN)/ecfg demo "$$CYCLE" --out out/demo --force
demo: export CYCLE := $(CYCLE)

test: lint
	$(BIN)/python -m pytest $(PYTEST_ARGS)

lint: $(VENV)/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(BIN)/python:
	$(PYTHON) -m venv $(VENV_FLAGS) $(VENV)

$(VENV)/demo.stamp: setup.py | $(BIN)/python
	@echo "Installing into $(VENV); the first time takes a minute or two."
	@$(INSTALL) --use-pep517 -e ".[$(EXTRAS)]" || { \
		echo "That failed. Trying again without the ROS 2 wheels."; \
		$(INSTALL) --use-pep517 -e ".[tools]"; }
	@touch $@

$(VENV)/test.stamp: setup.py | $(BIN)/python
	$(INSTALL) --use-pep517 -e ".[$(EXTRAS),fast,dev]"
	@touch $@ $(VENV)/demo.stamp

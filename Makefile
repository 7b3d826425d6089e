PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready

.PHONY: demo test check export lab docs reproduce bench

demo: $(READY)  ## Fit a simulated network and write the results to mic-demo/
	$(BIN)/mic demo

test: $(READY)  ## Run tests/ and every notebook
	$(BIN)/pytest -n 2 --dist worksteal

check: $(READY)  ## Lint and type-check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

export: $(READY)  ## Rewrite mic/ from the notebooks, and drop machine code compiled from the old one
	$(BIN)/nbdev-export
	rm -rf mic/__pycache__

$(READY): settings.ini setup.py pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[all,dev]"
	touch $@

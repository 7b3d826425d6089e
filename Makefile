PYTHON ?= python3
BIN := .venv/bin
READY := .venv/ready
export MATPLOTLIBRC := $(abspath nbs/matplotlibrc)
export DENO_NO_UPDATE_CHECK := 1

ifdef MIC_DATA_DIR
override MIC_DATA_DIR := $(abspath $(MIC_DATA_DIR))
export MIC_DATA_DIR
endif

.PHONY: demo test test-real test-minimums check export outputs lab docs kinds words reproduce bench

demo: $(READY)  ## Fit a simulated network and write the results to mic-demo/
	$(BIN)/mic demo

test: $(READY)  ## Run tests/ and every notebook
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

test-real: $(READY)  ## Run only the tests that read the real logs in MIC_DATA_DIR
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal -m real_logs

test-minimums:  ## Run the demo and a log of threads, with their reports, on the oldest libraries that are allowed
	$(PYTHON) -m tools.minimums

check: $(READY)  ## Lint and type-check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/deno lint --quiet
	$(BIN)/deno fmt --check --quiet

export: $(READY)  ## Clean and format the notebooks, and rewrite mic/ from them
	$(BIN)/python -m tools.outputs --clear
	$(BIN)/nbdev-clean
	$(BIN)/ruff format --quiet .
	$(BIN)/deno fmt --quiet
	$(BIN)/nbdev-export

outputs: $(READY)  ## Run the tutorial, chapters and experiments, or only NOTEBOOKS="...", and store their outputs
	$(BIN)/python -m tools.outputs $(NOTEBOOKS)

lab: $(READY)  ## Open the book in JupyterLab, at the tutorial
	$(BIN)/jupyter lab --ServerApp.root_dir=. --LabApp.default_url=/lab/tree/nbs/00_tutorial.ipynb

docs: $(READY)  ## Build the site into build/site
	$(BIN)/python -m tools.site

kinds: $(READY)  ## Learn again the trees that tell the kinds of pairs, from the real logs in MIC_DATA_DIR
	$(BIN)/pip install --quiet --editable ".[learn]"
	$(BIN)/python -c "from tools.kinds import main; main()"

words: $(READY)  ## Learn again the networks that find who answered whom from the words, from the logs in MIC_DATA_DIR
	$(BIN)/python -m tools.words

reproduce: kinds  ## Run the experiments in full and rewrite their results in docs/results
	$(BIN)/pip install --quiet --editable ".[peers]"
	ls -r nbs/11_experiments/[1-9]*_experiments.ipynb | MIC_REPRODUCE=1 OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1 \
		xargs -n 1 -P 2 $(BIN)/python -m tools.outputs

bench: $(READY)  ## Time mic and its peers and rewrite the figures in docs/performance.md
	$(BIN)/pip install --quiet --editable ".[peers]"
	$(BIN)/python -m benchmarks.run

$(READY): settings.ini setup.py pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[all,dev]"
	touch $@

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILT_FROM := pyproject.toml robustem_cli/reading/formats/text/_short_numbers.c
# Where test-windows keeps Python and Wine's files. Checkouts can share it.
WINDOWS ?= .venv-windows
WINDOWS_TESTS ?= tests/cli tests/reading tests/storage tests/windows \
	tests/execution/test_processes.py tests/execution/test_threads.py
# Wine's own ucrtbase lacks functions that NumPy calls. The others would offer to download Mono and Gecko.
WINE := env WINEPREFIX='$(abspath $(WINDOWS))/wine' WINEDEBUG=-all WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml=' wine
# Tests and benchmarks start the command many times, and containers often forbid caching its bytecode.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest test-windows lint bench bench-huge bench-shifts bench-flexmix quality sample-data docs clean

demo: $(VENV)/.installed
	$(BIN)/robustem fit sample_data/curves.csv --report
	$(BIN)/robustem score curves_robustem sample_data/curves.truth.csv

# Many tests start a process, and each would compile the package where Python writes no bytecode.
test: $(VENV)/.dev
	$(BIN)/python -m compileall -q robustem_cli
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist loadgroup

# The tests on the lowest versions that pyproject.toml allows. Those have wheels for Python 3.11.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	sed -nE 's/^ +"(.*)>=(.*)",$$/\1==\2/p' pyproject.toml > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --editable . --requirement .venv-lowest/lowest.txt
	$(MAKE) test VENV=.venv-lowest --old-file .venv-lowest/.dev

# Windows' Python under Wine. Needs wine, micromamba and ld; see docs/platforms.md.
# Through pipes, as Python under Wine does not start with a file for its output.
test-windows: SHELL := bash
test-windows: $(WINDOWS)/.dev $(WINDOWS)/python/bcryptprimitives.dll
	set -o pipefail; PYTHONPATH='Z:$(CURDIR)' $(WINE) $(WINDOWS)/python/python.exe \
		-m pytest -q -p tests.windows.skips $(WINDOWS_TESTS) < /dev/null 2>&1 | cat

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Where a machine pins an old OpenBLAS kernel, both sides would be measured on the wrong one.
bench: $(VENV)/.dev
	$(BIN)/python -m compileall -q robustem_cli
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks.speed $(BENCH)

bench-huge:
	$(MAKE) bench BENCH=--huge

# The peers pin their own NumPy, so they get an environment of their own.
bench-shifts:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install --quiet --editable . aeon tslearn
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE .venv-peers/bin/python -m benchmarks.shift_peers

# Needs R with flexmix: Debian's r-cran-flexmix and r-cran-mvtnorm. FLEXMIX=pbcseq runs one set.
bench-flexmix: $(VENV)/.dev
	$(BIN)/python -m benchmarks.flexmix ../shared/data/longitudinal $(FLEXMIX)

quality: $(VENV)/.dev
	$(BIN)/python -m benchmarks.quality $(QUALITY)

sample-data: $(VENV)/.installed
	sample_data/regenerate.sh $(BIN)/robustem

docs: $(VENV)/.installed
	$(BIN)/python -m docs.cli_reference > docs/cli.md
	$(BIN)/robustem fit sample_data/groups.parquet -q -o - --plot docs/clusters.png > /dev/null
	$(BIN)/python -m docs.matches docs/matches.png
	$(BIN)/python -m docs.tutorial_pictures

clean:
	rm -rf $(VENV) .venv-lowest .venv-peers .venv-windows curves_robustem .mypy_cache .ruff_cache .pytest_cache .hypothesis
	rm -rf build robustem.egg-info robustem_cli/reading/formats/text/*.so

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "robustem needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: $(BUILT_FROM) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable '.[dev]'
	touch $@ $(VENV)/.installed

$(WINDOWS)/.python:
	@for tool in wine micromamba ld; do command -v $$tool > /dev/null || { echo "install $$tool: see docs/platforms.md"; exit 1; }; done
	CONDA_OVERRIDE_WIN=10 micromamba create --quiet --yes --prefix '$(abspath $(WINDOWS))/python' \
		--platform win-64 --override-channels --channel conda-forge python=3.11
	$(WINE) winecfg -v win10
	touch $@

$(WINDOWS)/python/bcryptprimitives.dll: tests/windows/bcryptprimitives.def | $(WINDOWS)/.python
	ld -m i386pep --shared --entry 0 -o $@ $<

# Rewritten only if it changes, so that other edits of pyproject.toml install nothing.
$(WINDOWS)/requirements.txt: pyproject.toml | $(WINDOWS)/.python
	@sed -nE '/"(mypy|ruff)>=/d; s/^ +"(.*>=.*)",$$/\1/p' pyproject.toml > $@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

# pip follows the markers of the system that runs it, so the two that only Windows needs are named.
$(WINDOWS)/.dev: $(WINDOWS)/requirements.txt | $(BIN)/python
	rm -rf $(WINDOWS)/python/Lib/site-packages
	$(BIN)/python -m pip install --quiet --no-compile --platform win_amd64 --python-version 3.11 --only-binary=:all: \
		--target $(WINDOWS)/python/Lib/site-packages --requirement $< colorama tzdata
	touch $@

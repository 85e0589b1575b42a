PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RESULTS ?= results
OLDEST := build/oldest
PYTEST := -m pytest -n 2 --dist loadfile --no-loadscope-reorder
# About a minute once the kernels are compiled.
FAST_TESTS := tests/model tests/kernels --ignore=tests/kernels/test_bounds_checks.py \
  tests/store tests/views tests/cli/test_commands.py tests/test_former_names.py \
  tests/sets/cover tests/sets/schedule tests/sets/test_examples.py \
  tests/policy/test_bases.py tests/policy/test_solver.py \
  tests/analysis/cycles tests/analysis/verified

# PyPI's MPICH serves unless the machine has an MPI, which the wheel would shadow.
ifeq ($(shell PATH="$(subst $(abspath $(BIN)),,$(PATH))" command -v mpirun),)
MPI_EXTRA := ,mpich
endif
export PATH := $(abspath $(BIN)):$(PATH)
# Open MPI otherwise refuses a container's root user, and more ranks than cores.
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
export OMPI_MCA_rmaps_base_oversubscribe := 1
export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe

.PHONY: run test test-long quick test-oldest test-slurm lint docs figures bench clean

run: $(VENV)/installed
	@mkdir -p $(RESULTS)
	@for model in money_olg growth; do \
	  mpirun -n 2 $(BIN)/setcorr solve $$model -o $(RESULTS)/$$model.zarr --force && \
	  $(BIN)/setcorr plot $(RESULTS)/$$model.zarr -o $(RESULTS)/$$model.png --force || exit 1; \
	done
	@echo "The stores and pictures are in $(abspath $(RESULTS)):"; ls $(RESULTS)

# The tests start hundreds of processes, and some machines tell Python to write no bytecode.
test: $(VENV)/installed
	$(MAKE) --no-print-directory -j2 lint docs
	$(BIN)/python -m compileall -q setcorr
	$(BIN)/python $(PYTEST) -m "not long"

test-long: $(VENV)/installed
	$(BIN)/python $(PYTEST) -m long

quick: $(VENV)/installed lint
	$(BIN)/python $(PYTEST) --quiet --disable-warnings $(FAST_TESTS)

# All tests, or those in TESTS. Two versions of numba would overwrite each other's cache.
test-oldest: $(OLDEST)/installed
	PATH="$(abspath $(OLDEST))/bin:$$PATH" NUMBA_CACHE_DIR="$(abspath $(OLDEST))/kernels" \
	  $(OLDEST)/bin/python $(PYTEST) $(TESTS)

# As root, with the packages in CONTRIBUTING.md. Its network is its own, and has only the loopback.
# Slurm resolves no name unless there is some address beside 127.0.0.1.
test-slurm: $(VENV)/installed
	unshare --net --uts sh -c 'ip link set lo up && ip address add 127.0.0.2 dev lo && \
	  hostname localhost && $(BIN)/python -m pytest -v tests/parallel/under_slurm.py'

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/installed
	$(BIN)/mkdocs build --strict

figures: $(VENV)/installed
	$(BIN)/python docs/tools/figures.py $(FIGURES)

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks $(JOBS)

clean:
	rm -rf $(VENV) $(RESULTS) benchmarks/.peers build *.egg-info

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable '.[test,docs$(MPI_EXTRA)]'
	@touch $@

$(OLDEST)/installed: pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python .ci/oldest.py > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --quiet --constraint $(OLDEST)/constraints.txt \
	  --editable '.[mpich]' pytest pytest-xdist
	@touch $@

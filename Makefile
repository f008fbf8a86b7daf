PYTHON ?= python3
BIN := .venv/bin
PACKAGES := .venv/.packages
INSTALLED := .venv/.installed
# Those that measure accuracy come first. The others are timed, and need a quiet machine.
BENCHMARKS ?= constraints tensor_accuracy tensor_tails twin_accuracy twin_dense twin_trust \
	transformer forecast routing guide angles past_exact ansatz exact tensor twin_scaling runs twin_netket

.PHONY: install run test lint bench

install: $(INSTALLED)

# pip would compile bytecode on one core, tests and all. A few files are for other Pythons, and fail.
$(PACKAGES): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(None if (3, 11) <= sys.version_info < (3, 14) else \
	"a2c needs Python 3.11 to 3.13. Try: make PYTHON=python3.12")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt -e ".[dev]"
	$(BIN)/python -m compileall -qq -j 0 -x '/tests?/' .venv/lib src >/dev/null 2>&1 || true
	touch $@

$(INSTALLED): $(PACKAGES)
	@echo "Compiling the kernels with one small run."
	@scratch=$$(mktemp -d); $(BIN)/python src/train.py qaoa.p=2 guide.steps=2 model.samples=256 \
	wandb.mode=disabled hydra.run.dir=$$scratch/run >/dev/null; code=$$?; rm -r $$scratch; exit $$code
	touch $@

# For example: make run ARGS="instance=n5 qaoa.p=8"
run: install
	$(BIN)/python src/train.py $(ARGS)

test: install
	$(BIN)/python -m pytest -q -n 2 --dist worksteal $(ARGS)

lint: $(PACKAGES)
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# For example: make bench BENCHMARKS="exact tensor"
bench: install
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".[bench]"
	@failed=; for name in $(BENCHMARKS); do start=$$(date +%s); echo "== $$name"; \
	$(BIN)/python -u benchmarks/$$name.py || failed="$$failed $$name"; \
	echo "== $$name took $$(($$(date +%s) - start)) s"; done; \
	test -z "$$failed" || { echo "Failed:$$failed"; exit 1; }

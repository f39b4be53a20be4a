PYTHON ?= python3
DEMO_OUTPUT ?= demo-output
BIN := .venv/bin
INSTALLED := .venv/installed
# Only the modules that are used get compiled, and once, however many processes start.
export PIP_COMPILE := 0
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmark docs check-install setup prerequisites

demo: setup
	$(BIN)/ultrasound demo -o "$(DEMO_OUTPUT)" --overwrite

# Idle BLAS threads would spin on the cores that the other tests need.
test: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: setup
	for name in speed scale quality; do \
	    $(BIN)/python benchmarks/compounding_$$name.py $(if $(PLUS),--plus "$(PLUS)") || exit; done

docs: setup
	$(BIN)/python scripts/write_settings_reference.py > docs/settings.md

check-install:
	scripts/check_install.sh $(or $(PYTHONS),$(PYTHON))

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml setup.py requirements.txt CMakeLists.txt $(wildcard msg/* srv/*) | prerequisites
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch .venv/COLCON_IGNORE $@

prerequisites:
	@PYTHON="$(PYTHON)" sh scripts/check_prerequisites.sh

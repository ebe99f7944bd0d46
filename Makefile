PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RUNNABLE := $(VENV)/runnable
INSTALLED := $(VENV)/installed
PIP_INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt

# The public corpus, the cases and the tools that score them are kept outside the repository.
SHARED := $(or $(BPELC_SHARED),../shared)
require-shared = @test -e "$(SHARED)/$(1)" || \
	{ echo "$(SHARED)/$(1) is missing. Set BPELC_SHARED to the folder that holds $(1)."; exit 2; }

# The tests start bpelc many times, and each start would otherwise compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.DEFAULT_GOAL := $(INSTALLED)
.PHONY: demo test fuzz lint tools base-image images installs cases corpus planted bench picture clean

# The demo needs neither the extras nor the tools for development, which take much longer to install.
$(RUNNABLE): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) --editable .
	touch $@

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(PIP_INSTALL) --editable '.[all,dev]'
	touch $@ $(RUNNABLE)

# The example has a bug, so status 1 is the right outcome.
demo: $(RUNNABLE)
	$(BIN)/bpelc verify examples/loan/loan.bpel
	$(BIN)/bpelc verify examples/bugs/forgotten-reply.bpel --check requests-answered; test $$? -eq 1

test: $(INSTALLED) tools
	$(BIN)/pytest --numprocesses auto --dist loadgroup --quiet

fuzz: $(INSTALLED) tools
	BPELC_EXAMPLES=200 $(BIN)/pytest --numprocesses auto --quiet tests/differential tests/compiler/passes \
		tests/bpelc/cli/test_robustness.py tests/compiler/lowering/control/test_against_interpreter.py

tools:
	@sh .ci/system-packages || echo "The tests that need these programs will be skipped."

# After the tools, since only one apt-get can run at a time.
base-image: tools
	sh .ci/base-image

images: base-image $(INSTALLED)
	BPELC=$(BIN)/bpelc sh .ci/images

# mypy does not follow the mapping of folders to packages, so it gets links in the installed shape.
lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/bpelc
	ln -s $(CURDIR)/bpelc/* $(CURDIR)/compiler $(CURDIR)/backends $(CURDIR)/templates build/typed/bpelc/
	cd build/typed && $(abspath $(BIN))/mypy --config-file $(CURDIR)/pyproject.toml -p bpelc
	cd build/typed && $(abspath $(BIN))/mypy --config-file $(CURDIR)/pyproject.toml -p bpelc --platform win32
	cd build/typed && $(abspath $(BIN))/lint-imports $(CURDIR)/pyproject.toml --no-cache

installs: $(INSTALLED)
	PYTHON=$(abspath $(BIN))/python sh .ci/installs

# `make cases CASES=models` runs one group.
cases: $(INSTALLED)
	$(call require-shared,tools/cases)
	@test -d "$(SHARED)/cases/$(CASES)" || { echo "There is no folder of cases $(SHARED)/cases/$(CASES)."; exit 2; }
	BPELC=$(abspath $(BIN))/bpelc "$(SHARED)/tools/cases" "$(SHARED)/cases/$(CASES)"

corpus: $(INSTALLED)
	$(call require-shared,tools/score)
	$(call require-shared,corpus)
	BPELC=$(abspath $(BIN))/bpelc "$(SHARED)/tools/score" conformance
	BPELC=$(abspath $(BIN))/bpelc "$(SHARED)/tools/score" static
	BPELC=$(abspath $(BIN))/bpelc "$(SHARED)/tools/score" wild --engine spin

planted: $(INSTALLED)
	$(call require-shared,corpus)
	BPELC_SHARED="$(SHARED)" $(BIN)/python benchmarks/planted.py

bench: $(INSTALLED)
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/compositional.py

picture: $(INSTALLED)
	mkdir -p build
	$(BIN)/bpelc verify examples/bugs/forgotten-reply.bpel --report build/report.html >/dev/null; test $$? -eq 1
	$(BIN)/python docs/picture.py build/report.html docs/report.png

clean:
	rm -rf $(VENV) build dist *.egg-info

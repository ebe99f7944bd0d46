PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/installed

# The tests start bpelc many times, and each start would otherwise compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test fuzz lint tools base-image images installs corpus bench picture clean

$(INSTALLED): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--constraint constraints.txt --editable '.[all,dev]'
	touch $@

# The example has a bug, so status 1 is the right outcome.
demo: $(INSTALLED)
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
	cd build/typed && $(abspath $(BIN))/lint-imports $(CURDIR)/pyproject.toml --no-cache

installs: $(INSTALLED)
	PYTHON=$(abspath $(BIN))/python sh .ci/installs

corpus: $(INSTALLED)
	@test -n "$(BPELC_SHARED)" || { echo "Set BPELC_SHARED to the folder that holds corpus/ and tools/score."; exit 2; }
	BPELC=$(abspath $(BIN))/bpelc $(BPELC_SHARED)/tools/score conformance
	BPELC=$(abspath $(BIN))/bpelc $(BPELC_SHARED)/tools/score static
	BPELC=$(abspath $(BIN))/bpelc $(BPELC_SHARED)/tools/score wild --engine spin

bench: $(INSTALLED)
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/compositional.py

picture: $(INSTALLED)
	mkdir -p build
	$(BIN)/bpelc verify examples/bugs/forgotten-reply.bpel --report build/report.html >/dev/null; test $$? -eq 1
	$(BIN)/python docs/picture.py build/report.html docs/report.png

clean:
	rm -rf $(VENV) build dist *.egg-info

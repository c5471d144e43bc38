# `sam build` runs this. It needs neither Docker nor an arm64 machine.
PYTHON ?= python3
MACHINE ?= aarch64
VERSION ?= 3.13
RUNTIME := $(shell for each in python$(VERSION) "$$(pyenv prefix $(VERSION) 2>/dev/null)/bin/python"; do \
	"$$each" -c 'import sys; assert sys.version.startswith("$(VERSION)."); print(sys.executable)' 2>/dev/null && break; done)
TARGET := $(ARTIFACTS_DIR)/python

build-CoreLayer:
	$(PYTHON) -m pip install --quiet --target "$(TARGET)" --no-deps --no-compile --require-hashes -r requirements.txt \
		--python-version $(VERSION) --only-binary :all: \
		$(foreach tag,manylinux_2_34 manylinux_2_28 manylinux2014,--platform $(tag)_$(MACHINE))
	cp -R orderbridge "$(TARGET)/"
	rm -rf "$(TARGET)/bin"
	find "$(TARGET)" -name __pycache__ -prune -exec rm -rf {} +
# A layer is read-only, so without bytecode every cold start compiles all that it imports.
ifneq ($(RUNTIME),)
	"$(RUNTIME)" -m compileall -q -j 0 --invalidation-mode unchecked-hash -s "$(ARTIFACTS_DIR)" -p /opt "$(TARGET)"
else
# On standard output: `sam build` shows standard error only when the build fails.
	@echo "Warning: no python$(VERSION) was found, so the layer has no bytecode and will start about three times slower."
	@echo "Install Python $(VERSION), and run 'sam build --no-cached'."
endif

runtime:
	@echo "$(RUNTIME)"

# Each target first installs what it needs, on Debian and Ubuntu, and says so.
#
#   make         build/hbvm
#   make demo    run the semilinear wave
#   make test    run the tests
#   make lint    check format, lint and types
#   make bench   run the benchmarks

BUILD_PACKAGES := g++ cmake ninja-build libfmt-dev libhwy-dev libsuitesparse-dev libopenblas-dev \
                  libcli11-dev libtomlplusplus-dev nlohmann-json3-dev zlib1g-dev libhdf5-dev \
                  libfftw3-dev
TEST_PACKAGES := libgtest-dev

JOBS ?= $(shell tools/count-jobs)

.PHONY: all demo test lint bench clean configure-tests
.NOTPARALLEL:

all:
	@tools/install-packages $(BUILD_PACKAGES)
	@test -f build/build.ninja || cmake --preset release -DHBVM_BUILD_TESTS=OFF --log-level=WARNING
	@cmake --build build --parallel $(JOBS) --target hbvm_cli

demo: all
	build/hbvm run examples/semilinear_wave.toml --out build/demo --force

configure-tests:
	@tools/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	@cmake --preset release -DHBVM_BUILD_TESTS=ON --log-level=WARNING

test: configure-tests
	@tools/install-python-packages tools/requirements-test.txt
	@cmake --build build --parallel $(JOBS)
	ctest --preset release
	.venv/bin/python -m pytest

lint: configure-tests
	@tools/install-python-packages tools/requirements-test.txt tools/requirements-lint.txt
	tools/lint

bench: all
	bench/run

clean:
	rm -rf build build-debug build-sanitizers

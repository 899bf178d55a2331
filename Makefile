# Each target first installs what it needs, on Debian and Ubuntu, and says so.
#
#   make               build/hbvm
#   make mpi           also build/hbvm-mpi and the PETSc back end, which `make test` then tests
#   make demo          run the semilinear wave
#   make test          run the tests
#   make sanitize      run most of them under AddressSanitizer and UBSan
#   make wheel         a Python wheel with its libraries, in build/dist
#   make test-package  install in the WAYS of tests/package/check, and use the result
#   make lint          check format, lint, types and the layout of the folders
#   make bench         run the benchmarks
#   make dependencies  only install what the tests, the packages and the lint need

BUILD_PACKAGES := g++ cmake ninja-build libfmt-dev libhwy-dev libsuitesparse-dev libopenblas-dev \
                  libcli11-dev libtomlplusplus-dev nlohmann-json3-dev zlib1g-dev libhdf5-dev \
                  libfftw3-dev libmatio-dev
MPI_PACKAGES := libpetsc-real-dev openmpi-bin pkg-config
TEST_PACKAGES := libgtest-dev python3-dev

JOBS ?= $(shell tools/count-jobs)

.PHONY: all mpi demo test sanitize wheel test-package lint bench clean
.PHONY: dependencies configure-tests test-programs sanitized-programs
.NOTPARALLEL:

all:
	@tools/install-packages $(BUILD_PACKAGES)
	@test -f build/build.ninja || cmake --preset release -DHBVM_BUILD_TESTS=OFF --log-level=WARNING
	@cmake --build build --parallel $(JOBS) --target hbvm_cli

mpi: all
	@tools/install-packages $(MPI_PACKAGES)
	@cmake --preset release -DHBVM_BUILD_MPI=ON --log-level=WARNING
	@cmake --build build --parallel $(JOBS) --target hbvm_mpi

demo: all
	build/hbvm run examples/semilinear_wave.toml --out build/demo --force

dependencies:
	@tools/install-packages $(BUILD_PACKAGES) $(MPI_PACKAGES) $(TEST_PACKAGES)
	@tools/install-python-packages tools/requirements-*.txt

# CONFIGURE holds further options for CMake.
configure-tests:
	@tools/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	@tools/install-python-packages tools/requirements-test.txt
	@cmake --preset release -DHBVM_BUILD_TESTS=ON -DHBVM_BUILD_PYTHON=ON \
	  -DPython_EXECUTABLE="$(CURDIR)/.venv/bin/python" $(CONFIGURE) --log-level=WARNING

test-programs: configure-tests
	@cmake --build build --parallel $(JOBS)

test: test-programs
	ctest --preset release
	.venv/bin/python -m pytest

sanitized-programs:
	@tools/install-packages $(BUILD_PACKAGES) $(TEST_PACKAGES)
	@tools/install-python-packages tools/requirements-test.txt
	@cmake --preset sanitizers --log-level=WARNING
	@cmake --build --preset sanitizers --parallel $(JOBS)

# Left out are long runs, the drawing of reports, and tests of memory, which the sanitizer takes over.
SANITIZED_TESTS := bad_input cases fixtures input_files kinds records report results survival trajectory
LONG_CASES := field_kdv or field_manakov or field_driven or field_breather or engineer_abaqus \
              or plane_wave or mechanics_lyapunov

LONG_TESTS := Sweeps.* Energy.IsKeptAtSteps* Energy.IsKeptForEveryS LowRankSolvers.Cope* \
              MatrixFree.* NewtonKrylov.TakesOver* Tolerance.HoldsWherever* \
              Tolerance.IgnoresStiff* EventsInFlight.AreAllFound* EventsInFlight.*/caputo_fixed \
              EventsInFlight.*/caputo EventsInFlight.AreToldApart*/block Tolerance.StartsFromRest* \
              Tolerance.HoldsWithoutAGood* Wave.VariableSpeedKeeps* FixedSteps.ABlowUp* \
              Events.AreNotMadeUp*

# The C++ tests and those of the command run side by side.
sanitize: export GTEST_FILTER = -$(shell echo "$(LONG_TESTS)" | tr " " :)
sanitize: export OMP_NUM_THREADS = 1
sanitize: sanitized-programs
	ctest --preset sanitizers & programs=$$!; \
	HBVM_COMMAND=build-sanitizers/hbvm .venv/bin/python -m pytest $(SANITIZED_TESTS:%=tests/cli/test_%.py) \
	  --timeout=120 --session-timeout=600 --durations=10 \
	  -k 'not (memory or browser or bounded or every_example or then_resume or kills or survive or later_end or $(LONG_CASES))'; \
	status=$$?; wait $$programs && exit $$status

wheel: configure-tests
	@tools/install-python-packages tools/requirements-package.txt
	tools/build-wheel

WAYS ?= cmake wheel
test-package: configure-tests
	@tools/install-python-packages tools/requirements-package.txt
	@cmake --build build --parallel $(JOBS) --target hbvm_cli
	tests/package/check $(WAYS)

lint: mpi configure-tests
	@tools/install-python-packages tools/requirements-test.txt tools/requirements-lint.txt
	tools/lint

bench: all
	bench/run

clean:
	rm -rf build build-debug build-sanitizers build-wheel

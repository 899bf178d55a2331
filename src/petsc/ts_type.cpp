// PETSc's table of functions for the TS type, and its options.
#include <petsc/private/tsimpl.h>

#include "base/names.hpp"
#include "hbvm/error.hpp"
#include "hbvm/petsc_ts.h"
#include "petsc/ts_run.hpp"

namespace hbvm::petsc {
namespace {

struct TsData {
  Options options;
  std::optional<int> degree;
  std::unique_ptr<TsRun> run;  // made at the first step, when the program has set everything
};

TsData& data_of(TS ts) { return *static_cast<TsData*>(ts->data); }

// No exception may pass through PETSc's C.
PetscErrorCode guarded(TS ts, FunctionRef<void()> body) {
  PetscFunctionBegin;
  try {
    body();
  } catch (const Error& error) {
    PetscCall(error.code());
  } catch (const InputError& error) {
    SETERRQ(PetscObjectComm(as_object(ts)), PETSC_ERR_ARG_WRONG, "%s", error.what());
  } catch (const std::exception& error) {
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_LIB, "%s", error.what());
  }
  PetscFunctionReturn(0);
}

PetscErrorCode set_up(TS ts) {
  TSAdapt adapt = nullptr;
  return TSGetAdapt(ts, &adapt);
}

PetscErrorCode step(TS ts) {
  TsData& data = data_of(ts);
  bool stepped = false;
  PetscFunctionBegin;
  PetscCall(guarded(ts, [&] {
    if (!data.run) data.run = std::make_unique<TsRun>(ts, data.options, data.degree);
    stepped = data.run->step();
  }));
  if (stepped) PetscFunctionReturn(0);
  ts->reason = TS_DIVERGED_NONLINEAR_SOLVE;
  PetscCheck(ts->errorifstepfailed == PETSC_FALSE, PetscObjectComm(as_object(ts)),
             PETSC_ERR_NOT_CONVERGED, "hbvm: %s", data.run->summary().message.c_str());
  PetscFunctionReturn(0);
}

TsRun& run_of(TS ts) {
  if (!data_of(ts).run) throw InputError("hbvm has not taken a step yet");
  return *data_of(ts).run;
}

PetscErrorCode interpolate(TS ts, PetscReal t, Vec out) {
  return guarded(ts, [&] { run_of(ts).interpolate(t, out); });
}

PetscErrorCode roll_back(TS ts) {
  return guarded(ts, [&] { run_of(ts).roll_back(); });
}

// PETSc's macros for options need the parameter to have this name.
void read_option(PetscOptionItems* PetscOptionsObject, const char* name, const char* help,
                 std::optional<int>& value) {
  PetscInt given = value.value_or(0);
  PetscBool set = PETSC_FALSE;
  check(PetscOptionsInt(name, help, "TSHBVM", given, &given, &set));
  if (set == PETSC_TRUE) value = static_cast<int>(given);
}

template <class Choice>
void read_option(PetscOptionItems* PetscOptionsObject, const char* name, const char* help,
                 Choice& value) {
  std::vector<const char*> words;
  for (const std::string_view& word : names_of(value)) words.push_back(&word.front());
  auto given = static_cast<PetscInt>(value);
  check(PetscOptionsEList(name, help, "TSHBVM", words.data(), static_cast<PetscInt>(words.size()),
                          words[given], &given, nullptr));
  value = static_cast<Choice>(given);
}

PetscErrorCode set_from_options(TS ts, PetscOptionItems* PetscOptionsObject) {
  TsData& data = data_of(ts);
  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "HBVM options; those left out are chosen");
  PetscCall(guarded(ts, [&] {
    const auto read = [&](const char* name, const char* help, auto& value) {
      read_option(PetscOptionsObject, name, help, value);
    };
    read("-ts_hbvm_s", "Half the order", data.options.method.s);
    read("-ts_hbvm_k", "Quadrature nodes", data.options.method.k);
    read("-ts_hbvm_degree", "Degree of a polynomial energy", data.degree);
    read("-ts_hbvm_nonlinear", "Solver of the stage equations", data.options.solver.nonlinear);
    read("-ts_hbvm_matrix_equation", "Solver of the matrix equation",
         data.options.solver.matrix_equation);
    data.run.reset();
  }));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(0);
}

PetscErrorCode view(TS ts, PetscViewer viewer) {
  return guarded(ts, [&] {
    PetscBool text = PETSC_FALSE;
    check(PetscObjectTypeCompare(as_object(viewer), PETSCVIEWERASCII, &text));
    if (text == PETSC_FALSE || !data_of(ts).run) return;
    const Summary summary = data_of(ts).run->summary();
    std::string solvers(name_of(summary.solver.nonlinear));
    if (summary.solver.matrix_equation)
      solvers.append(", ").append(name_of(*summary.solver.matrix_equation));
    check(PetscViewerASCIIPrintf(viewer, "  HBVM(%d,%d), %s; %.3g iterations a step\n",
                                 summary.method.k, summary.method.s, solvers.c_str(),
                                 summary.iterations.nonlinear.mean));
    for (const std::string& warning : summary.warnings)
      check(PetscViewerASCIIPrintf(viewer, "  %s\n", warning.c_str()));
  });
}

PetscErrorCode reset(TS ts) {
  if (ts->data != nullptr) data_of(ts).run.reset();
  return 0;
}

PetscErrorCode destroy(TS ts) {
  delete static_cast<TsData*>(std::exchange(ts->data, nullptr));
  return 0;
}

PetscErrorCode create(TS ts) {
  ts->ops->setup = set_up;
  ts->ops->step = step;
  ts->ops->interpolate = interpolate;
  ts->ops->rollback = roll_back;
  ts->ops->setfromoptions = set_from_options;
  ts->ops->view = view;
  ts->ops->reset = reset;
  ts->ops->destroy = destroy;
  ts->default_adapt_type = TSADAPTNONE;
  return guarded(ts, [&] { ts->data = new TsData; });
}

}  // namespace
}  // namespace hbvm::petsc

PetscErrorCode TSRegisterHBVM(void) { return TSRegister(TSHBVM, hbvm::petsc::create); }

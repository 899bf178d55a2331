#pragma once

#include <optional>

#include "api/problem.hpp"
#include "base/option_error.hpp"
#include "io/problem/document.hpp"
#include "system/kind.hpp"

namespace hbvm::io {

// A document, and the public structs that it fills.
struct ProblemFile {
  Document document;
  Problem problem;
  std::optional<double> checkpoint_seconds;
  Facts facts;         // what was read from other files
  double seconds = 0;  // that the reading took
};

// Throws InputError, with the file, the line, the key and the cause. `given` has a model and
// initial values that no document can hold, as a system of callbacks has.
ProblemFile read_problem(Document document, std::optional<Problem> given = std::nullopt);

// For prepare(). Empty unless the problem asks for sensitivities.
Reread reread_of(const ProblemFile& file);

SolverOptions read_solver_options(const Document& document);

// Every key of the options and the models, as "time.end" or "wave.speed".
std::vector<std::string> all_keys();

// Throws the error again as an InputError, with the place of its key in the document.
[[noreturn]] void rethrow_with_place(const OptionError& error, const Document& document);

// For all work on a problem that came from a document.
auto with_places(const Document& document, const auto& work) {
  try {
    return work();
  } catch (const OptionError& error) {
    rethrow_with_place(error, document);
  }
}

}  // namespace hbvm::io

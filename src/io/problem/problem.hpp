#pragma once

#include <string>
#include <vector>

#include "hbvm/options.hpp"
#include "hbvm/output.hpp"
#include "integrate/events/event_signal.hpp"
#include "integrate/option_checks.hpp"
#include "io/problem/document.hpp"
#include "io/problem/output_options.hpp"
#include "system/setup.hpp"

namespace hbvm::io {

// One line of a description for people.
struct Fact {
  std::string label;
  std::string text;
};
using Facts = std::vector<Fact>;

struct Problem {
  Document document;
  Options options;
  OutputOptions output;
  Setup setup;
  std::vector<WatchedEvent> events;
  Facts facts;  // the model as it was understood
};

// Throws InputError, with the file, the line, the key and the cause.
Problem read_problem(Document document);

// Throws the error again, with the place of its key in the document.
[[noreturn]] void rethrow_with_place(const OptionError& error, const Document& document);

}  // namespace hbvm::io

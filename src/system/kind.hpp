#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "formula/parser.hpp"
#include "hbvm/simulation.hpp"
#include "system/keys.hpp"
#include "system/setup.hpp"

namespace hbvm {

// One line of a description for people.
struct Fact {
  std::string label;
  std::string text;
};
using Facts = std::vector<Fact>;

// What a model is built with, beside its own keys. The methods throw OptionError.
struct ModelInput {
  Scope scope;
  Initial initial;
  double start = 0;        // the time of the initial values
  Facts* facts = nullptr;  // the input as it was understood, if anyone asks
  double end = 1;          // of the run
  Names keep{};            // method.keep; the kind takes out those that it keeps

  void note(std::string label, std::string text) const;

  Formula parse(const std::string& text, const std::string& key,
                const VariableList& variables) const;

  // Of the key model.<name>, and noted unless it is 0.
  Formula formula(const std::string& name, const std::string& text, const Names& variables) const;

  // Takes the initial values of a field, which are 0 if they are left out.
  InitialField field(const std::string& name, const Names& variables);

  double initial_number(const std::string& name) const;
};

// All that the rest of the library knows of a kind of model. It refers to one public struct.
struct Kind {
  std::string_view name;  // in a problem file; empty if it cannot be written there
  std::string_view equation;
  bool splits = false;      // among ranks
  bool takes_rate = false;  // as a key of [initial]
  Keys keys;

  // Both check the struct, and throw OptionError. Building may take its arrays.
  std::function<Layout(const Initial& initial)> layout;
  std::function<Setup(ModelInput& input)> build;
};

// The folder of each struct in models::Any defines this for it.
template <class Struct>
Kind kind_of(Struct& model);

}  // namespace hbvm

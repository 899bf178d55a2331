#pragma once

#include <map>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "base/block.hpp"

namespace hbvm {

// Named arrays from which a run continues bit for bit. Readers ignore names they do not know.
struct Snapshot : std::map<std::string, std::vector<double>> {
  std::set<std::string> tall;  // the arrays of which each rank has only its own rows
};

// Writes values to a snapshot or reads them back, so that one list of them serves both ways.
class Archive {
 public:
  explicit Archive(Snapshot& written) : written_(&written) {}
  explicit Archive(const Snapshot& read) : read_(&read) {}
  bool reading() const { return read_ != nullptr; }

  // An array that the snapshot lacks is left as it is. One of the wrong size is an InputError.
  void array(const std::string& name, std::span<double> values);

  // Tall data, of which each rank has its own rows.
  void columns(const std::string& name, Columns values);

  template <class... Numbers>
  void numbers(const std::string& name, Numbers&... values) {
    double all[]{static_cast<double>(values)...};
    array(name, all);
    int i = 0;
    ((values = static_cast<Numbers>(all[i++])), ...);
  }

 private:
  Snapshot* written_ = nullptr;
  const Snapshot* read_ = nullptr;
};

}  // namespace hbvm

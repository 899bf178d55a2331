#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "hbvm/output.hpp"

namespace hbvm::io {

class Hdf5File;

constexpr int trajectory_format = 1;

// An array that stays on the disk until it is asked for. A row is all that shares a first index.
class StoredArray {
 public:
  StoredArray() = default;
  StoredArray(std::shared_ptr<const Hdf5File> file, std::string name);

  const std::vector<Index>& shape() const { return shape_; }
  Index rows() const { return shape_[0]; }
  Index width() const;

  std::vector<double> read() const { return read(0, rows()); }
  std::vector<double> read(Index first, Index count, Index stride = 1) const;
  std::vector<double> read_values(Index first, Index count) const;  // across the rows

 private:
  std::shared_ptr<const Hdf5File> file_;
  std::string name_;
  std::vector<Index> shape_{0};
};

struct StoredTable {
  std::vector<std::string> columns;
  StoredArray values;  // NaN where a value does not apply
};

struct StoredMesh {
  StoredArray points, nodes;
  StoredArray topology;      // see io/mesh/topology.hpp
  StoredArray displacement;  // states × points × 3
};

// What trajectory.h5 holds. Arrays that it lacks have no rows.
struct StoredRun {
  std::string title;    // the problem file's name
  std::string problem;  // as it was run, in TOML
  std::string summary;  // in JSON

  StateShape shape;

  // A row for each state. A field's row has the shape's sides.
  StoredArray step, t, energy;
  std::vector<StoredArray> fields;
  StoredArray final;  // the state reached, field after field, if it may not be the last of those

  std::vector<StoredArray> coordinates;  // along each axis of a grid
  StoredMesh mesh;

  StoredTable history;
  StoredTable sensitivities;
  std::map<std::string, StoredTable> tables;
  StoredArray outline;  // of the first probes; see Outline::points()
  std::vector<std::string> load_names;
  StoredArray load_outline;  // of the first loads, likewise
  std::vector<std::string> event_names;
  StoredArray events;  // a row is a place among event_names, t, and each field in turn

  StoredTable table(const std::string& name) const {
    return tables.contains(name) ? tables.at(name) : StoredTable{};
  }
};

// Throws InputError, also when an array is read later.
StoredRun read_trajectory(const std::string& path);

// With `count` of its states, and without the summary, which is JSON.
Result read_result(const StoredRun& run, Index first, Index count, Index stride);

}  // namespace hbvm::io

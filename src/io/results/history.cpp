#include "io/results/history.hpp"

#include <algorithm>

#include "io/files/csv_text.hpp"
#include "io/files/text.hpp"
#include "io/results/output_file.hpp"

namespace hbvm::io {

void History::add(const StepRecord& record, std::span<const double> invariants) {
  const size_t width = invariants.size();
  // The last row is always the latest step, and stays only if the stride divides its number.
  if (count_ > 0 && ((count_ - 1) & (stride_ - 1)) != 0) rows_.pop_back();
  if (rows_.size() > capacity_) {
    const size_t kept = (rows_.size() + 1) / 2;
    for (size_t row = 1; row < kept; ++row) {
      rows_[row] = rows_[2 * row];
      std::copy_n(invariants_.data() + 2 * row * width, width, invariants_.data() + row * width);
    }
    rows_.resize(kept);
    stride_ *= 2;
  }
  invariants_.resize(rows_.size() * width);
  invariants_.insert(invariants_.end(), invariants.begin(), invariants.end());
  rows_.push_back(record);
  ++count_;
}

void History::write_csv(const std::string& path,
                        const std::vector<std::string>& invariant_names) const {
  OutputFile file(path);
  file.write(join(history_columns, ","));
  for (const std::string& name : invariant_names) {
    file.write(",");
    file.write(csv_cell(name));
  }
  file.write("\n");
  const double* invariant = invariants_.data();
  for (const StepRecord& row : rows_) {
    file.write(row.t);
    for (const std::optional<double>& value :
         {std::optional(row.h), row.energy, row.energy_error}) {
      file.write(",");
      if (value) file.write(*value);
    }
    for (const int count : {row.k, row.nonlinear_iterations, row.krylov_iterations,
                            row.matrix_equation_iterations, row.warm_start_iterations}) {
      file.write(",");
      file.write(std::to_string(count));
    }
    for (size_t i = 0; i < invariant_names.size(); ++i) {
      file.write(",");
      file.write(*invariant++);
    }
    file.write("\n");
  }
  file.commit();
}

}  // namespace hbvm::io

#include "io/results/history.hpp"

#include "io/results/output_file.hpp"

namespace hbvm::io {

void History::add(const StepRecord& record) {
  // The last row is always the latest step, and stays only if the stride divides its number.
  if (count_ > 0 && ((count_ - 1) & (stride_ - 1)) != 0) rows_.pop_back();
  if (rows_.size() > capacity_) {
    const size_t kept = (rows_.size() + 1) / 2;
    for (size_t row = 0; row < kept; ++row) rows_[row] = rows_[2 * row];
    rows_.resize(kept);
    stride_ *= 2;
  }
  rows_.push_back(record);
  ++count_;
}

void History::write_csv(const std::string& path) const {
  OutputFile file(path);
  file.write(
      "t,h,energy,energy_error,k,nonlinear_iterations,krylov_iterations,"
      "matrix_equation_iterations,warm_start_iterations\n");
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
    file.write("\n");
  }
  file.commit();
}

}  // namespace hbvm::io

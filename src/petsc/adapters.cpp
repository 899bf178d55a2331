#include "petsc/adapters.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/option_error.hpp"

namespace hbvm::petsc {
namespace {

void read_own_rows(Vec vector, Out values) {
  const double* array = nullptr;
  check(VecGetArrayRead(vector, &array));
  std::copy_n(array, values.size(), values.begin());
  check(VecRestoreArrayRead(vector, &array));
}

void check_layout(Mat matrix, Vec like, const char* name) {
  if (matrix == nullptr) throw OptionError(name, "is null");
  PetscBool assembled = PETSC_FALSE;
  check(MatAssembled(matrix, &assembled));
  if (assembled == PETSC_FALSE) throw OptionError(name, "is not assembled");
  PetscInt rows = 0, columns = 0, size = 0;
  check(MatGetLocalSize(matrix, &rows, &columns));
  check(VecGetLocalSize(like, &size));
  if (rows == size && columns == size) return;
  throw OptionError(name, fmt::format("is locally {} x {} on rank {}, which has {} unknowns", rows,
                                      columns, ranks().rank(), size));
}

// With the columns of all ranks.
SparseMatrix own_rows(Mat matrix) {
  PetscBool has_whole_rows = PETSC_FALSE;
  check(
      PetscObjectBaseTypeCompareAny(as_object(matrix), &has_whole_rows, MATSEQAIJ, MATMPIAIJ, ""));
  OwnedMat converted;
  if (has_whole_rows == PETSC_FALSE) {
    check(MatConvert(matrix, MATAIJ, MAT_INITIAL_MATRIX, converted.out()));
    matrix = converted;
  }
  PetscInt first = 0, end = 0, total = 0;
  check(MatGetOwnershipRange(matrix, &first, &end));
  check(MatGetSize(matrix, nullptr, &total));
  std::vector<Index> starts{0};
  std::vector<std::int32_t> columns;
  std::vector<double> values;
  for (PetscInt row = first; row < end; ++row) {
    PetscInt count = 0;
    const PetscInt* places = nullptr;
    const double* entries = nullptr;
    check(MatGetRow(matrix, row, &count, &places, &entries));
    columns.insert(columns.end(), places, places + count);
    values.insert(values.end(), entries, entries + count);
    check(MatRestoreRow(matrix, row, &count, &places, &entries));
    starts.push_back(std::ssize(values));
  }
  return {end - first, total, std::move(starts), std::move(columns), std::move(values)};
}

// Calls the user's functions on copies of the user's vector, which keep its DM and its ghosts.
class Caller {
 public:
  Caller(Vec like, Communicator& ranks) : ranks_(&ranks) {
    check(VecDuplicate(like, vectors_->in.out()));
    check(VecDuplicate(like, vectors_->out.out()));
  }

  // The ranks agree once for all stages. One that has failed goes on with the others until then,
  // since the function may wait for it.
  StageFunction stages(const std::function<void(double, Vec, Vec)>& function) const {
    if (!function) return {};
    return [*this, function](In t, std::span<const In> in, std::span<const Out> out) {
      std::exception_ptr failure;
      ranks_->collectively([&] {
        for (size_t l = 0; l < t.size(); ++l) {
          try {
            fill(out[l], [&](Vec result) { function(t[l], argument(in[l]), result); });
          } catch (...) {
            if (!failure) failure = std::current_exception();
          }
        }
        if (failure) std::rethrow_exception(failure);
      });
    };
  }

  std::function<void(double, Out)> load(const std::function<void(double, Vec)>& function) const {
    if (!function) return {};
    return [*this, function](double t, Out out) {
      ranks_->collectively([&] { fill(out, [&](Vec result) { function(t, result); }); });
    };
  }

  std::function<double(In)> scalar(const std::function<double(Vec)>& function) const {
    if (!function) return {};
    return [*this, function](In in) {
      double value = 0;
      ranks_->collectively([&] { value = function(argument(in)); });
      return from_first_rank(value);
    };
  }

  std::function<SparseMatrix(double, In)> matrix(const std::function<Mat(double, Vec)>& function,
                                                 const char* name) const {
    if (!function) return {};
    return [*this, function, name](double t, In in) {
      Mat result = nullptr;
      ranks_->collectively([&] { result = function(t, argument(in)); });
      return rows_of(result, name);
    };
  }

  SparseMatrix rows_of(Mat matrix, const char* name) const {
    ranks_->collectively([&] { check_layout(matrix, vectors_->in, name); });
    return own_rows(matrix);
  }

 private:
  struct Vectors {
    OwnedVec in, out;
  };

  Vec argument(In values) const {
    set_own_rows(vectors_->in, values);
    return vectors_->in;
  }

  void fill(Out values, FunctionRef<void(Vec)> function) const {
    check(VecZeroEntries(vectors_->out));
    function(vectors_->out);
    read_own_rows(vectors_->out, values);
  }

  Communicator* ranks_;
  std::shared_ptr<Vectors> vectors_ = std::make_shared<Vectors>();
};

}  // namespace

std::vector<double> own_rows(Vec vector) {
  PetscInt size = 0;
  check(VecGetLocalSize(vector, &size));
  std::vector<double> values(size);
  read_own_rows(vector, values);
  return values;
}

void set_own_rows(Vec vector, In values) {
  double* array = nullptr;
  check(VecGetArrayWrite(vector, &array));
  std::ranges::copy(values, array);
  check(VecRestoreArrayWrite(vector, &array));
}

hbvm::FirstOrderSystem on_own_rows(const FirstOrderSystem& system, Vec like, Communicator& ranks) {
  const Caller caller(like, ranks);
  return {.rhs_stages = caller.stages(system.rhs),
          .jacobian = caller.matrix(system.jacobian, "jacobian"),
          .energy = caller.scalar(system.energy),
          .degree = system.degree};
}

hbvm::SecondOrderSystem on_own_rows(const SecondOrderSystem& system, Vec like,
                                    Communicator& ranks) {
  const Caller caller(like, ranks);
  const auto optional = [&](Mat matrix, const char* name) {
    return matrix != nullptr ? caller.rows_of(matrix, name) : SparseMatrix();
  };
  return {.stiffness = optional(system.stiffness, "stiffness"),
          .mass = optional(system.mass, "mass"),
          .damping = optional(system.damping, "damping"),
          .force_stages = caller.stages(system.force),
          .force_jacobian = caller.matrix(system.force_jacobian, "force_jacobian"),
          .load = caller.load(system.load),
          .potential = caller.scalar(system.potential),
          .degree = system.degree};
}

}  // namespace hbvm::petsc

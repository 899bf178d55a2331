#pragma once

#include <cfenv>
#include <cstdint>
#include <functional>

#include "arrays.hpp"
#include "hbvm/systems.hpp"

namespace hbvm::python {

// Makes Python's functions into the library's callbacks, which take the GIL themselves. The
// functions are borrowed: the caller keeps them, and this, alive for as long as they are called.
class Callbacks {
 public:
  Callbacks();

  // From a hbvm._systems.FirstOrder or SecondOrder.
  FirstOrderSystem first_order(nb::handle system);
  SecondOrderSystem second_order(nb::handle system);

  std::function<double(double, In)> scalar_of_time_and_state(nb::handle function,
                                                             const std::string& name) const;

  std::int64_t evaluations() const { return evaluations_; }  // of f or g, at one point each

  // While one lives, this thread holds the GIL, and subnormals are not flushed as in the library.
  class InPython {
   public:
    explicit InPython(const Callbacks& callbacks);
    ~InPython();
    InPython(const InPython&) = delete;
    InPython& operator=(const InPython&) = delete;

   private:
    nb::gil_scoped_acquire gil_;
    std::fenv_t library_mode_{};
  };

 private:
  StageFunction stages(nb::handle function, bool vectorized, const char* name);
  std::function<SparseMatrix(double, In)> matrix(nb::handle function) const;
  std::function<double(In)> scalar(nb::handle function) const;

  // Users may keep or change their arguments, so each is a new array.
  nb::object copy_of(In values) const;
  nb::object columns_of(std::span<const In> columns) const;

  void read(nb::handle result, std::span<const Out> columns, const char* name) const;

  nb::object empty_;
  nb::object as_columns_;
  std::fenv_t python_mode_{};
  std::int64_t evaluations_ = 0;
};

}  // namespace hbvm::python

#include "integrate/option_checks.hpp"
#include "models/callbacks/callbacks.hpp"
#include "petsc/adapters.hpp"
#include "run/memory_store.hpp"

namespace hbvm::petsc {
namespace {

// A run whose state is the user's vectors, one after the other.
class VectorRun {
 public:
  explicit VectorRun(std::vector<Vec> fields)
      : fields_(std::move(fields)), ranks_(communicator()), scope_(ranks_) {}

  Communicator& ranks() { return ranks_; }

  Result run(FunctionRef<Setup()> build, const Options& options, const Output& output) {
    Setup setup;
    ranks_.collectively([&] {
      setup = build();
      check_initial(setup.initial, std::ssize(setup.initial), options.time);
    });
    Result result = run_in_memory(make_job(std::move(setup), options, agreed(output)));
    show(result.final);
    return result;
  }

 private:
  MPI_Comm communicator() const {
    for (Vec field : fields_) {
      if (field == nullptr) throw OptionError("initial", "a vector is null");
    }
    return PetscObjectComm(as_object(fields_[0]));
  }

  void show(In state) const {
    const size_t rows = state.size() / fields_.size();
    for (size_t f = 0; f < fields_.size(); ++f)
      set_own_rows(fields_[f], state.subspan(f * rows, rows));
  }

  template <class Value>
  Value call(const std::function<Value(double, In)>& function, double t, In state) {
    Value value{};
    show(state);
    ranks_.collectively([&] { value = function(t, state); });
    return value;
  }

  // Any rank can end the run, and the first one's value of an event or invariant counts.
  Output agreed(Output output) {
    if (output.observer) {
      output.observer = [this, observer = output.observer](double t, In state) {
        return !on_any_rank(!call(observer, t, state));
      };
    }
    const auto agree = [this](StateFunction& quantity) {
      if (!quantity || quantity.target<Expression>() != nullptr) return;
      quantity = [this, own = quantity](double t, In state) {
        return from_first_rank(call(own, t, state));
      };
    };
    for (Event& event : output.events) agree(event.when);
    for (Invariant& invariant : output.invariants) agree(invariant.value);
    return output;
  }

  std::vector<Vec> fields_;
  Communicator ranks_;
  RankScope scope_;
};

}  // namespace

Result integrate(const FirstOrderSystem& system, Vec y, const Options& options,
                 const Output& output) {
  VectorRun run({y});
  return run.run(
      [&] {
        return build_system(on_own_rows(system, y, run.ranks()), options.time.start, own_rows(y));
      },
      options, output);
}

Result integrate(const SecondOrderSystem& system, Vec u, Vec v, const Options& options,
                 const Output& output) {
  VectorRun run({u, v});
  return run.run(
      [&] {
        return build_system(on_own_rows(system, u, run.ranks()), own_rows(u), own_rows(v),
                            {options.time.start, options.time.end});
      },
      options, output);
}

}  // namespace hbvm::petsc

#pragma once

#include <utility>

#include "integrate/step_companion.hpp"
#include "run/tangents/variations.hpp"

namespace hbvm {

inline Archive archive_of(Snapshot& snapshot, bool reading) {
  return reading ? Archive(std::as_const(snapshot)) : Archive(snapshot);
}

// The derivatives of a run's state: one for each name in sensitivities.of, and then one for each of
// Lyapunov's exponents. This holds them, measures them and reports them. A derived class takes them
// through a step.
class Tangents : public StepCompanion {
 public:
  void join(const Stepper& stepper, const MethodChoice& method) final;
  Outcome follow(double t, const StepReport& trial) final;
  void accept() final;

  // The run has taken its last step again, up to the job's event of this number at t.
  virtual void stop_at(size_t /*event*/, double /*t*/) {}

  Table table();  // see Result::sensitivities
  virtual void add_to(Summary& summary) const;

  // Writes to the snapshot, or reads from it.
  virtual void exchange(Snapshot& snapshot, bool reading);

 protected:
  using Vector = std::vector<double>;

  explicit Tangents(const Job& job);

  virtual void begin() = 0;  // gives the named tangents their first values
  virtual Outcome advance(double t, const StepReport& trial) = 0;  // from now_ to next_
  virtual void note_accepted() {}
  virtual bool may_orthonormalise() const { return true; }  // after note_accepted()
  virtual Vector of_table(size_t tangent) { return now_[tangent]; }

  size_t named() const { return job_.variations->names.size(); }

  // The largest ratio of an entry to the size that the state has had there.
  double measure(std::span<const double> change) const;

  // In that measure: what the errors of a tangent in the step to next_ are held against, and the
  // largest that it has been.
  double size_of(size_t tangent) const;
  double largest_of(size_t tangent) const;

  void take_back();  // undoes accept(), for a step that is then followed again

  const Job& job_;
  const Stepper* stepper_ = nullptr;
  const MethodChoice* method_ = nullptr;
  std::optional<double> tolerance_;
  std::vector<Vector> now_, next_;
  Vector scales_;  // of the state's entries
  double t_, next_t_ = 0;

 private:
  void include_in_scales(ConstColumns state);
  void orthonormalise();

  bool has_objected_ = false;    // to a trial of the step in hand
  Vector reached_;               // the largest size of each entry of the state
  std::vector<Vector> largest_;  // the same, of each named tangent

  // The logarithm of each of Lyapunov's factors, over this much time.
  struct Growth {
    Vector logarithms;
    double elapsed = 0;
  };
  Growth growth_, growth_before_;
};

// Null if the job asks for none. Throws OptionError.
std::unique_ptr<Tangents> make_tangents(const Job& job);

// From the job's VariationalEquations, and from differences of steps.
std::unique_ptr<Tangents> make_formula_tangents(const Job& job);
std::unique_ptr<Tangents> make_differenced_tangents(const Job& job);

}  // namespace hbvm

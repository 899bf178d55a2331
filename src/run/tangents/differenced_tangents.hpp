#pragma once

#include "run/tangents/shadow.hpp"
#include "run/tangents/tangents.hpp"

namespace hbvm {

// The derivative is Σ weight · (shadow − run) / ε, where a shadow lies at offset · ε.
struct Stencil {
  int count = 0;  // of shadows, which is also the order
  std::array<double, 4> offsets{}, weights{};
};

// Tangents from differences of the step itself, for any model. Each tangent has shadows of the run
// at small multiples of a distance ε. shadow_distances.cpp places them, and changes ε so that they
// stay close. shadow_errors.cpp has the estimates and the warnings.
class DifferencedTangents final : public Tangents {
 public:
  explicit DifferencedTangents(const Job& job);

  std::optional<double> cut(double t, double h) override;
  void stop_at(size_t event, double t) override;
  void add_to(Summary& summary) const override;
  void exchange(Snapshot& snapshot, bool reading) override;

 private:
  // Relative to the state: the usual noise in an estimate, and the most that is taken for noise
  // because it does not fall with the step.
  static constexpr double usual_noise = 16 * round_off, most_noise = 1e-11;

  // A smooth motion bends by about the shadows' distance. This much shows a corner.
  static constexpr double sharp_bend = 0.02;
  static constexpr int steps_on_a_jump =
      2;  // a step that ends on one bends too, but only a corner lasts

  static constexpr double fixed_step_accuracy = 1e-10;  // stands in for the tolerance

  static constexpr double harmless_share =
      0.01;  // of the tolerance, as an error of the differences

  // The last full estimate, as the distance between two shadows relative to the state.
  struct Estimate {
    double defect = 0, tail = 0, h = 0;
    int age = 0;  // in steps
  };

  // The shadows of one tangent.
  struct Family {
    double epsilon = 0, first_epsilon = 0;
    double distance = 0;  // that ε aims at
    bool is_one_sided = false;
    std::vector<std::unique_ptr<const Job>> jobs;  // none if they share the run's
    std::vector<std::unique_ptr<Shadow>> shadows;
    Estimate estimate;
    double noise = usual_noise;
    double squared_rounding = 0;  // that has entered the tangent: see add_rounding()
    double bend = 0;              // of the last step; 0 if it is lost in rounding
    int sharp_steps = 0;          // in a row
    double corner = NAN;          // the time from which it has been sharp
  };

  const Variation* parameter(size_t d) const {
    const Variation* name = d < named() ? &job_.variations->names[d] : nullptr;
    return name != nullptr && !name->entry ? name : nullptr;
  }
  const Stencil& stencil(const Family& family) const;
  // Only a factor of 0 takes a function of t out of the run's own formulas.
  bool may_hide_loads(size_t d) const {
    return parameter(d) != nullptr && parameter(d)->value == 0;
  }
  double aim() const { return harmless_share * tolerance_.value_or(fixed_step_accuracy); }
  bool is_at_start() const { return t_ == job_.options.time.start; }
  bool estimates() const { return tolerance_ && !method_->order && method_->s < max_s; }

  void begin() override;
  Outcome advance(double t, const StepReport& trial) override;
  void note_accepted() override;
  bool may_orthonormalise() const override { return !on_kink_; }  // shadows lie on both sides
  Vector of_table(size_t d) override;

  void build_jobs(size_t d);
  void build_first_jobs(size_t d);
  void make_shadows(size_t d);
  void place(size_t d, double lag = 0);
  Failure move_at_good_distance(size_t d, bool in_full);
  bool rescale(size_t d, double factor);
  void rewind();
  void difference(const Family& family, std::span<const double> run, Vector& out,
                  FunctionRef<std::span<const double>(const Shadow&)> values) const;
  void read(size_t d, std::span<const double> run, Vector& out);
  void drop_massless(Vector& change);
  double gap(const Family& family, std::span<const double> (Shadow::*values)() const);
  Failure move(size_t d, bool in_full);
  double better_distance(size_t d);
  double balanced_distance(size_t d, double distance) const;
  Outcome follow_with(size_t d, double state_error);
  void add_rounding(size_t d);
  bool land_on_event(Shadow& shadow, size_t event, double t);

  bool has_kinks_, is_fine_;
  double distance_;
  std::vector<Family> families_;
  Vector start_, end_, scratch_;  // the first two are the run's states around the step in hand
  Block weighed_;  // the sum of each row of M, and then room for a state and its product with M
  Shadow::Lead lead_;
  std::int64_t steps_ = 0;
  double last_step_ = 0;     // the length of the last that was accepted
  bool is_pending_ = false;  // the shadows have taken a step that is not accepted
  bool on_kink_ = false, ends_on_kink_ = false;
  bool waits_ = false;  // for a step off the kinks, to change an ε
  bool missed_kinks_ = false, missed_event_ = false;
};

}  // namespace hbvm

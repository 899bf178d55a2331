#pragma once

#include "integrate/step_integrator.hpp"
#include "system/series/series_twin.hpp"

namespace hbvm {

// Takes the steps of a model on stencils with its twin in series, where the linear part can be
// exact. All that it gives out is the model's own state.
//
// Under a tolerance the twin holds only the waves that the solution needs. A step that needs more
// is taken again with more. Unless exactness is asked for, the run is handed over to the model's
// own steps once the twin is likely to be slower than those.
class TwinIntegrator final : public Integrator {
 public:
  // Why the model has no twin for these options; empty if it has one.
  static std::string obstacle(const Model& model, const Options& options);

  // Null unless it is likely to be quicker than plain steps.
  static std::unique_ptr<TwinIntegrator> if_quicker(Model& model, std::span<const double> initial,
                                                    const Options& options);
  static bool has_written(const Snapshot& snapshot);

  TwinIntegrator(Model& model, std::span<const double> initial, const Options& options);

  bool step() override;
  Index state_size() const override { return size_; }
  void state(std::span<double> out) const override;
  bool state_at(double t, std::span<double> out) override;
  bool dense_at(double t, std::span<double> out) override;
  CurveShape curve_shape() override;
  void curve_at(double fraction, std::span<double> out) override;
  std::optional<double> output_energy() const override { return steps_->output_energy(); }
  void interpolate(double t, std::span<double> out) override;
  void stop_at(double t) override;
  Summary summary() const override;

  Snapshot save() const override;
  void restore(const Snapshot& snapshot) override;

 private:
  using Cells = SeriesTwin::Cells;
  struct Unstarted {};

  TwinIntegrator(Model& model, std::span<const double> initial, const Options& options, Unstarted);
  void start();
  void use(const Cells& cells, std::span<const double> state);
  void go_on_from(Snapshot snapshot, const Cells& cells);
  Cells cells_after_step(bool is_retaken);
  void note_slowness(std::int64_t failures);
  bool pays_with(const Cells& cells) const;
  void exchange(Archive& /*archive*/) override {}  // save() and restore() pass the steps' own on
  void follow_steps();

  // write(span) gives a state of the steps, and says whether it could.
  bool convert(std::span<double> out, FunctionRef<bool(std::span<double>)> write) const;
  bool convert_at(double t, std::span<double> out, FunctionRef<bool(std::span<double>)> write);

  Model& model_;
  Index size_;
  double memory_;                     // that the twin may take
  std::unique_ptr<SeriesTwin> twin_;  // null once the run is handed over
  Cells cells_;
  Model* twin_model_ = nullptr;
  std::unique_ptr<StepIntegrator> steps_;
  mutable std::vector<double> now_;  // the model's state, once someone has asked for it
  mutable std::vector<double> series_;
  bool needs_few_cells_ = false;  // in order to pay
  double slowness_ = 0;           // the iterations lately lost
};

}  // namespace hbvm

#include "integrate/accelerations.hpp"

#include <cmath>
#include <numbers>

#include "linalg/block_ops.hpp"
#include "method/coefficients.hpp"

namespace hbvm {
namespace {

// Up to so many radians of the fastest mode in a step, for each of its s stages, the equation
// magnifies an error no more than the slope of a polynomial does.
constexpr double resolved_radians_per_stage = 2;

// The slope at x of each Lagrange polynomial of these nodes.
SmallMatrix slope_weights(std::span<const double> nodes, double x) {
  SmallMatrix weights(static_cast<int>(nodes.size()), 1);
  for (int j = 0; j < weights.rows(); ++j) {
    double value = 1, slope = 0;
    for (int i = 0; i < weights.rows(); ++i) {
      if (i == j) continue;
      slope = (slope * (x - nodes[i]) + value) / (nodes[j] - nodes[i]);
      value *= (x - nodes[i]) / (nodes[j] - nodes[i]);
    }
    weights(j, 0) = slope;
  }
  return weights;
}

}  // namespace

void Accelerations::at(Integrator& integrator, double t, ConstColumns state, Columns a) {
  is_stiff(integrator, state) ? slope_at(integrator, t, a) : inertia_.balance(t, state, a);
  inertia_.follow_constraints(t, state, a);
}

bool Accelerations::is_stiff(Integrator& integrator, ConstColumns state) {
  const StepRecord& step = integrator.record();
  if (step.t == end_ && step.h == h_) return curve_.pieces > 0;
  end_ = step.t;
  h_ = step.h;
  piece_ = -1;
  const double radians = h_ == 0 ? 0 : inertia_.fastest_rate(state) * std::abs(h_);
  const bool is_resolved = radians <= resolved_radians_per_stage * integrator.plan().s;
  curve_ = is_resolved ? CurveShape{} : integrator.curve_shape();
  return curve_.pieces > 0;
}

// At Chebyshev's nodes, which leave out the ends that two pieces share.
void Accelerations::sample_piece(Integrator& integrator, int piece, Index rows) {
  const int count = curve_.degree + 1;
  const Columns velocities = velocities_.reserve(rows, count);
  nodes_.resize(count);
  state_.resize(2 * rows);
  for (int i = 0; i < count; ++i) {
    nodes_[i] = (1 - std::cos(std::numbers::pi * (i + 0.5) / count)) / 2;
    integrator.curve_at((piece + nodes_[i]) / curve_.pieces, state_);
    copy_in(std::span(state_).last(rows), velocities.slice(i, 1));
  }
  piece_ = piece;
}

void Accelerations::slope_at(Integrator& integrator, double t, Columns a) {
  const double place = (1 - (end_ - t) / h_) * curve_.pieces;
  const int piece = std::clamp(static_cast<int>(place), 0, curve_.pieces - 1);
  if (piece != piece_) sample_piece(integrator, piece, a.rows);
  multiply(velocities_.slice(0, curve_.degree + 1),
           curve_.pieces / h_ * slope_weights(nodes_, place - piece), 0, a);

  // The curve knows only the loads within the step, and at either end they may already be others.
  const double start = end_ - h_, middle = end_ - h_ / 2;
  const double margin = std::copysign(2 * time_margin(t), h_);
  if (std::abs(end_ - t) < std::abs(margin)) {
    inertia_.add_jump(end_ - margin, t, middle, a);
  } else if (std::abs(t - start) < std::abs(margin)) {
    inertia_.add_jump(start + margin, t, middle, a);
  }
}

}  // namespace hbvm

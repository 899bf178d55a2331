#include "exact/modal/modal_readings.hpp"

#include <cmath>

#include "base/sparse_rows.hpp"

namespace hbvm::exact {
namespace {

// A series is far closer than this to its load, as a part of the load's size on the piece. It is
// the better value, since the modes have followed it and not the load.
constexpr double least_jump = 1e-7;

// (weights · shapes)ᵀ
SmallMatrix by_modes(const SmallMatrix& weights, const Modes& modes) {
  SmallMatrix result(2 * static_cast<int>(modes.rates.size()), weights.rows());
  for (int form = 0; form < weights.rows(); ++form) {
    for (int output = 0; output < weights.columns(); ++output) {
      const double weight = weights(form, output);
      if (weight == 0) continue;
      for_each_in_row(modes.shapes, output, [&](Index part, double value) {
        result(static_cast<int>(part), form) += weight * value;
      });
    }
  }
  return result;
}

// (weights · direct)ᵀ, where `direct` may lack rows and columns that are zero.
SmallMatrix by_loads(const SmallMatrix& weights, const SmallMatrix& direct, int loads) {
  return (weights * direct.part(0, 0, weights.columns(), loads)).transposed();
}

}  // namespace

ModalReadings::ModalReadings(const Modes& modes, const SmallMatrix& of_outputs,
                             const SmallMatrix& of_rates)
    : of_modes_(by_modes(of_outputs, modes)) {
  const int loads = modes.inputs.columns();
  of_loads_ = {
      by_loads(of_outputs, modes.direct, loads),
      by_loads(of_outputs, modes.direct_rate, loads) + by_loads(of_rates, modes.direct, loads),
      by_loads(of_rates, modes.direct_rate, loads)};
  // With z' = rate · z + inputs · a, a form Re(c z') has a part of each.
  const SmallMatrix of_changes = by_modes(of_rates, modes);
  for (int form = 0; form < of_changes.columns(); ++form) {
    for (int j = 0; j < std::ssize(modes.rates); ++j) {
      const Complex c(of_changes(2 * j, form), -of_changes(2 * j + 1, form));
      const Complex turned = c * modes.rates[j];
      of_modes_(2 * j, form) += turned.real();
      of_modes_(2 * j + 1, form) -= turned.imag();
      for (int l = 0; l < loads; ++l) of_loads_[0](l, form) += (c * modes.inputs(j, l)).real();
    }
  }
}

void ModalReadings::at(ModalMotion& motion, double t, std::span<const double> amplitudes,
                       std::span<double> out) const {
  const auto* parts = reinterpret_cast<const double*>(motion.amplitudes_at(t).data());
  for (int form = 0; form < of_modes_.columns(); ++form) {
    double sum = 0;
    for (int part = 0; part < of_modes_.rows(); ++part) sum += of_modes_(part, form) * parts[part];
    out[form] = sum;
  }
  for (int l = 0; l < of_loads_[0].rows(); ++l) {
    auto [values, size] = motion.load_at(l, t);
    if (l > 0 && std::abs(amplitudes[l - 1] - values[0]) > least_jump * size)
      values[0] = amplitudes[l - 1];
    for (int form = 0; form < of_modes_.columns(); ++form) {
      for (int order = 0; order < 3; ++order)
        out[form] += of_loads_[order](l, form) * values[order];
    }
  }
}

}  // namespace hbvm::exact

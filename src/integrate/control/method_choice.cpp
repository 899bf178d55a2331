#include "integrate/control/method_choice.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "integrate/control/step_control.hpp"
#include "method/coefficients.hpp"

namespace hbvm {
namespace {

int choose_s(const Model& model, const Options& options, std::vector<std::string>& reasons) {
  if (options.method.s) return *options.method.s;
  int s = 4;
  if (is_adaptive(options.time)) {
    const double digits = -std::log10(tolerance_of(options.time));
    s = digits < 5 ? 4 : 8;
    reasons.push_back(fmt::format("s = {} suits a tolerance of {:g}.", s, std::pow(10, -digits)));
  } else {
    reasons.push_back(fmt::format("s = {} is the default for a fixed step.", s));
  }
  if (options.method.k) {
    const int exact = 2 * *options.method.k / std::max(2, model.traits().degree.value_or(2));
    if (std::max(1, exact) < s) {
      s = std::max(1, exact);
      reasons.back() = fmt::format("s = {} is the most that k = {} serves.", s, *options.method.k);
    }
  }
  return s;
}

// Its accuracy is that of the polynomial, not of a quadrature, so s is higher.
MethodChoice choose_fractional(const Model& model, const Options& options) {
  const bool loose = is_adaptive(options.time) && tolerance_of(options.time) >= 1e-9;
  const int usual = !loose ? 16 : tolerance_of(options.time) > 1e-5 ? 8 : 12;
  const int s = options.method.s.value_or(std::min(usual, options.method.k.value_or(usual)));
  const int k =
      options.method.k.value_or(options.method.gauss || model.traits().linear ? s : s + 2);
  return {k,
          s,
          false,
          {fmt::format("For the Caputo order {:g} the method is FHBVM, and the steps grow "
                       "from a tiny first one. No energy is kept.",
                       *options.time.caputo)}};
}

}  // namespace

MethodChoice choose_method(const Model& model, const Options& options) {
  if (is_fractional(options.time)) return choose_fractional(model, options);
  MethodChoice choice;
  const Model::Traits& traits = model.traits();
  const int s = choice.s = choose_s(model, options, choice.reasons);
  if (options.method.k || options.method.gauss) {
    choice.k = options.method.k.value_or(s);
  } else if (traits.degree && *traits.degree <= 2 * max_k / s) {
    choice.k = std::max(s, (*traits.degree * s + 1) / 2);
    choice.reasons.push_back(
        fmt::format("k = {} keeps an energy of degree {} exactly.", choice.k, *traits.degree));
  } else if (traits.linear || !traits.hamiltonian || traits.energy_depends_on_time) {
    choice.k = s;
    choice.reasons.push_back(fmt::format(
        "k = s = {}: {}.", s,
        traits.linear ? "the problem is linear" : "there is no constant energy to keep"));
  } else {
    choice.k = std::max(s + 4, 3 * s / 2 + 2) / 2 * 2;
    choice.raises_k = true;
    choice.reasons.push_back(
        fmt::format("k starts at {}, and rises until the energy is kept to round-off.", choice.k));
  }
  return choice;
}

bool NodeControl::raise() {
  capped_ = k_ == max_k;
  k_ = std::min(max_k, k_ + std::max(2, k_ / 8 * 2));
  return !capped_;
}

}  // namespace hbvm

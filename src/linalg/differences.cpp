#include "linalg/differences.hpp"

#include <cmath>
#include <numeric>

#include "linalg/block_ops.hpp"

namespace hbvm {

void differenced_product(FunctionRef<void()> evaluate, ConstColumns x, ConstColumns f_at_x,
                         ConstColumns direction, double size, Columns moved, Columns out) {
  const double length = norm(direction);
  if (length == 0) return set_zero(out);
  // The step is spread over all entries, and a Krylov method needs products that are nearly linear
  // more than it needs exact ones. So it is longer: 1e-7 of the size, as in Durastante and Mazza.
  constexpr double stretch = 5;
  const double epsilon = difference_step(size, stretch) / length;
  copy(x, moved);
  add(epsilon, direction, 1, moved);
  evaluate();
  add(-1, f_at_x, 1, out);
  add(1 / epsilon, out, 0, out);
}

SparseMatrix differenced_jacobian(const StageFunction& f, double t, In y,
                                  const JacobianHints& hints) {
  constexpr Index colours_per_call = 16;  // more would save few calls, and cost a state each
  const Index n = std::ssize(y);
  const double typical =
      std::sqrt(std::inner_product(y.begin(), y.end(), y.begin(), 0.0) / static_cast<double>(n));
  std::vector<double> moved(y.begin(), y.end());
  for (Index j = 0; j < n; ++j) {
    const double least = hints.least_sizes.empty() ? typical : hints.least_sizes[j];
    moved[j] += difference_step(std::max(std::abs(y[j]), least), hints.stretch);
  }

  const Index colours = hints.pattern != nullptr ? std::ranges::max(hints.colours) + 1 : n;
  const Index batch = hints.pattern != nullptr ? std::min(colours, colours_per_call) : 1;
  std::vector<double> times(batch, t), points(batch * n), values((batch + 1) * n);
  std::vector<In> in;
  std::vector<Out> out;
  for (Index l = 0; l < batch; ++l) {
    in.emplace_back(&points[l * n], n);
    out.emplace_back(&values[l * n], n);
  }
  const Out at_y = Out(values).last(n);
  f({&t, 1}, {&y, 1}, {&at_y, 1});

  SparseMatrix jacobian = hints.pattern != nullptr ? *hints.pattern : SparseMatrix();
  std::vector<Entry> entries;
  for (Index first = 0; first < colours; first += batch) {
    const Index count = std::min(batch, colours - first);
    // The point of this call at which column j is moved, if it lies in [0, count).
    const auto point_of = [&](Index j) {
      return (hints.pattern != nullptr ? hints.colours[j] : j) - first;
    };
    const auto slope = [&](Index i, Index j) {
      return (out[point_of(j)][i] - at_y[i]) / (moved[j] - y[j]);
    };
    for (Index l = 0; l < count; ++l) {
      for (Index j = 0; j < n; ++j) points[l * n + j] = point_of(j) == l ? moved[j] : y[j];
    }
    std::fill_n(values.begin(), batch * n, 0.0);  // f may add to its output
    f(In(times).first(count), std::span(in).first(count), std::span(out).first(count));
    for (Index i = 0; i < n; ++i) {
      if (hints.pattern == nullptr) {
        if (const double value = slope(i, first); value != 0) entries.push_back({i, first, value});
        continue;
      }
      for (Index p = jacobian.row_starts()[i]; p < jacobian.row_starts()[i + 1]; ++p) {
        const Index j = jacobian.column_indices()[p];
        if (point_of(j) >= 0 && point_of(j) < count) jacobian.values()[p] = slope(i, j);
      }
    }
  }
  if (hints.pattern == nullptr) return {n, n, entries};
  return jacobian;
}

}  // namespace hbvm

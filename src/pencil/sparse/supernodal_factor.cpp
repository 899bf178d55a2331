#include <algorithm>
#include <cmath>

#include "base/dense.hpp"
#include "pencil/sparse/supernodal.hpp"

namespace hbvm {
namespace {

// The columns that one product updates. More make BLAS faster, but waste work above the diagonal.
constexpr int update_width = 192;

double magnitude(Complex z) { return std::abs(z.real()) + std::abs(z.imag()); }

Complex reciprocal(Complex z) {
  const double scale = 1 / std::max(std::abs(z.real()), std::abs(z.imag()));
  z *= scale;
  return std::conj(z) * (scale / std::norm(z));
}

}  // namespace

SupernodalLdlt::SupernodalLdlt(std::shared_ptr<const Supernodes> supernodes, const MatrixSum& sum,
                               const Weights& weights)
    : supernodes_(std::move(supernodes)),
      parts_(is_real(weights) ? 1 : 2),
      values_(parts_ * static_cast<Index>(supernodes_->entries) + guard_rows) {
  const SerialBlas serial;
  assemble(sum, weights);
  for (const Supernode& node : supernodes_->nodes) {
    factor_columns(node, 0, node.width);
    update_ancestors(node);
  }
  for (auto* work : {&scaled_, &update_, &growth_limits_}) *work = std::vector<double>();
}

Complex SupernodalLdlt::entry(const Supernode& node, int row, int column) const {
  const double* value = panel(node) + Index{column} * parts_ * node.height + row;
  return {value[0], parts_ == 2 ? value[node.height] : 0};
}

Complex SupernodalLdlt::pivot(Index unknown) const {
  const int column = supernodes_->position[unknown];
  const Supernode& node = supernodes_->nodes[supernodes_->node_of[column]];
  return reciprocal(entry(node, column - node.first, column - node.first));
}

void SupernodalLdlt::assemble(const MatrixSum& sum, const Weights& weights) {
  const Supernodes& tree = *supernodes_;
  places_.resize(tree.order.size());
  for (const Supernode& node : tree.nodes) {
    for (int r = 0; r < node.height; ++r) places_[tree.rows[node.rows_start + r]] = r;
    for (int j = 0; j < node.width; ++j) {
      double* column = panel(node) + Index{j} * parts_ * node.height;
      sum.for_each_in_row(tree.order[node.first + j], [&](Index old, int power, double value) {
        const int row = tree.position[old];
        if (row < node.first + j) return;
        column[places_[row]] += weights[power].real() * value;
        if (parts_ == 2) column[node.height + places_[row]] += weights[power].imag() * value;
      });
      growth_limits_.push_back(steady_growth * magnitude(entry(node, j, j)));
    }
  }
}

// out = beta·out − L[row.., first..end) D L[row..row + width, first..end)ᵀ
void SupernodalLdlt::multiply_update(const Supernode& node, int first, int end, int row, int width,
                                     double beta, double* out, int out_stride) {
  const int depth = parts_ * (end - first);
  const int stride = parts_ * width;
  scaled_.resize(std::max(scaled_.size(), static_cast<size_t>(depth) * stride));
  for (int j = first; j < end; ++j) {
    const Complex d = reciprocal(entry(node, j, j));
    const double* re = panel(node) + Index{j} * parts_ * node.height + row;
    double* w = scaled_.data() + Index{j - first} * parts_ * stride;
    if (parts_ == 1) {
      for (int i = 0; i < width; ++i) w[i] = d.real() * re[i];
      continue;
    }
    const double* im = re + node.height;
    for (int i = 0; i < width; ++i) {  // each complex number as the real block [a −b; b a]
      w[2 * i] = w[stride + 2 * i + 1] = d.real() * re[i] - d.imag() * im[i];
      w[2 * i + 1] = d.real() * im[i] + d.imag() * re[i];
      w[stride + 2 * i] = -w[2 * i + 1];
    }
  }
  multiply_transposed(node.height - row, stride, depth, -1,
                      panel(node) + Index{first} * parts_ * node.height + row, node.height,
                      scaled_.data(), stride, beta, out, out_stride);
}

// A pivot d adds a²/d to the diagonal of each row in which its column has an entry a. A zero pivot
// makes that NaN or infinite, unless it is the last, which no other order would help.
void SupernodalLdlt::watch_growth(const Supernode& node, int column, Complex inverse_pivot) {
  const double inverse = magnitude(inverse_pivot);
  if (steady_ && !std::isfinite(inverse) && column + 1 == node.height) throw SingularMatrix();
  const int* rows = supernodes_->rows.data() + node.rows_start;
  const double *re = panel(node) + Index{column} * parts_ * node.height, *im = re + node.height;
  const double* limits = growth_limits_.data();
  int i = column + 1;
  if (parts_ == 1) {
    while (i < node.height && re[i] * re[i] * inverse <= limits[rows[i]]) ++i;
  } else {
    while (i < node.height && (re[i] * re[i] + im[i] * im[i]) * inverse <= limits[rows[i]]) ++i;
  }
  steady_ = steady_ && i == node.height;
}

// Factorizes some columns of a panel by halves, so that nearly all the work is in matrix products.
void SupernodalLdlt::factor_columns(const Supernode& node, int first, int end) {
  const auto column = [&](int j) { return panel(node) + Index{j} * parts_ * node.height; };
  if (end - first > 1) {
    const int middle = (first + end) / 2;
    factor_columns(node, first, middle);
    for (int j = middle; j < end; j += update_width) {
      multiply_update(node, first, middle, j, std::min(update_width, end - j), 1, column(j) + j,
                      node.height);
    }
    factor_columns(node, middle, end);
    return;
  }
  const Complex inverse = reciprocal(entry(node, first, first));
  watch_growth(node, first, inverse);
  double* re = column(first);
  re[first] = inverse.real();
  if (parts_ == 1) {
    for (int i = first + 1; i < node.height; ++i) re[i] *= inverse.real();
    return;
  }
  double* im = re + node.height;
  im[first] = inverse.imag();
  for (int i = first + 1; i < node.height; ++i) {
    const double real = re[i] * inverse.real() - im[i] * inverse.imag();
    im[i] = re[i] * inverse.imag() + im[i] * inverse.real();
    re[i] = real;
  }
}

void SupernodalLdlt::update_ancestors(const Supernode& node) {
  const Supernodes& tree = *supernodes_;
  const int* rows = tree.rows.data() + node.rows_start;
  for (int row = node.width, width = 0; row < node.height; row += width) {
    const Supernode& target = tree.nodes[tree.node_of[rows[row]]];
    const int height = node.height - row;
    width = 1;
    while (width < std::min(height, update_width) &&
           rows[row + width] < target.first + target.width)
      ++width;

    const int* target_rows = tree.rows.data() + target.rows_start;
    for (int i = 0, place = rows[row] - target.first; i < height; places_[i++] = place++) {
      if (target_rows[place] == rows[row + i]) continue;
      place = static_cast<int>(
          std::lower_bound(target_rows + place, target_rows + target.height, rows[row + i]) -
          target_rows);
    }

    update_.resize(std::max(update_.size(), static_cast<size_t>(height) * parts_ * width));
    multiply_update(node, 0, node.width, row, width, 0, update_.data(), height);
    for (int j = 0; j < width; ++j) {
      for (int part = 0; part < parts_; ++part) {
        const double* from = update_.data() + Index{j * parts_ + part} * height;
        double* to = panel(target) + Index{places_[j] * parts_ + part} * target.height;
        for (int i = j; i < height; ++i) to[places_[i]] += from[i];
      }
    }
  }
}

}  // namespace hbvm

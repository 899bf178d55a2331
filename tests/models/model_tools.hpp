#pragma once

#include <gtest/gtest.h>

#include <cmath>
#include <numbers>
#include <random>

#include "formula/parser.hpp"
#include "integrate/option_checks.hpp"
#include "linalg/matrix_sum.hpp"
#include "support/differences.hpp"
#include "system/setup.hpp"

namespace hbvm {

using Vector = std::vector<double>;
using std::numbers::pi;

// gtest reserves the name Setup inside tests.
using Built = Setup;

inline Formula formula(const std::string& text) {
  return parse_formula(text, {"x", "y", "z", "t", "u", "u_x", "i"});
}

inline SparseMatrix dense(const std::vector<Vector>& rows) {
  std::vector<Entry> entries;
  for (Index i = 0; i < std::ssize(rows); ++i) {
    for (Index j = 0; j < std::ssize(rows[i]); ++j) {
      if (rows[i][j] != 0) entries.push_back({i, j, rows[i][j]});
    }
  }
  return {std::ssize(rows), std::ssize(rows[0]), entries};
}

inline Block random_block(Index rows, int columns, unsigned seed) {
  std::mt19937 random(seed);
  std::uniform_real_distribution<double> uniform(-1, 1);
  Block block(rows, columns);
  for (int j = 0; j < columns; ++j) {
    for (double& value : block[j]) value = uniform(random);
  }
  return block;
}

inline Vector times(const SparseMatrix& a, std::span<const double> x) {
  Vector y(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index p = a.row_starts()[i]; p < a.row_starts()[i + 1]; ++p) {
      y[i] += a.values()[p] * x[a.column_indices()[p]];
    }
  }
  return y;
}

inline SecondOrderModel& second_order(const Built& setup) {
  return dynamic_cast<SecondOrderModel&>(*setup.model);
}

inline Block initial_state(const Built& setup) {
  const Index rows = setup.model->traits().rows;
  Block state(rows, static_cast<int>(std::ssize(setup.initial) / rows));
  for (int j = 0; j < state.columns(); ++j) {
    std::copy_n(&setup.initial[j * rows], rows, state[j].begin());
  }
  return state;
}

inline Energy initial_energy(const Built& setup) {
  return setup.model->energy(0, initial_state(setup));
}

// g(u) for each column, by the route that the stage equations take.
inline Block potential_force(SecondOrderModel& model, ConstColumns u) {
  Block g(u.rows, u.count);
  if (model.force_kind() == SecondOrderModel::Force::coupled) {
    model.coupled_force(Vector(u.count), u, g);
  } else if (model.force_kind() == SecondOrderModel::Force::pointwise) {
    const ZeroedArray in(u.count * tile_rows), out(u.count * tile_rows);
    for (Index tile = 0; tile < tile_count(u.rows); ++tile) {
      for (int j = 0; j < u.count; ++j) {
        std::copy_n(u.tile(tile, j), tile_rows, in.data() + j * tile_rows);
      }
      model.pointwise_force(tile, u.count, in.data(), out.data());
      for (int j = 0; j < u.count; ++j) {
        std::copy_n(out.data() + j * tile_rows, rows_in_tile(u.rows, tile), g.tile(tile, j));
      }
    }
  }
  return g;
}

// b + g(u) − K u
inline Vector whole_force(SecondOrderModel& model, ConstColumns u) {
  const Block g = potential_force(model, u), ku(u.rows, u.count);
  model.stiffness().apply(u, ku);
  const Block* b = model.constant_force();
  Vector force(u.rows);
  for (Index i = 0; i < u.rows; ++i) force[i] = (b ? (*b)[0][i] : 0) + g[0][i] - ku[0][i];
  return force;
}

// Central differences of the energy, along a random direction at a random state.
inline void expect_force_is_gradient(SecondOrderModel& model) {
  const Index rows = model.traits().rows;
  const Block state = random_block(rows, 2, 1), direction = random_block(rows, 1, 2);
  const Vector force = whole_force(model, state.slice(0, 1));
  double work = 0, size = 0;
  for (Index i = 0; i < rows; ++i) {
    work += model.traits().energy_weight * force[i] * direction[0][i];
    size += model.traits().energy_weight * std::abs(force[i]);
  }
  const auto energy_after = [&](double step) {
    for (Index i = 0; i < rows; ++i) state[0][i] += step * direction[0][i];
    return model.energy(0, state).sum.value();
  };
  const double step = 1e-5, ahead = energy_after(step), behind = energy_after(-2 * step);
  EXPECT_NEAR((ahead - behind) / (2 * step), -work, 1e-8 * size + 1e-9);
}

// Central differences of the force, at more stages than any batch holds.
inline void expect_exact_derivatives(SecondOrderModel& model) {
  const int stages = 11;
  const Index rows = model.traits().rows;
  const Block u = random_block(rows, stages, 3), direction = random_block(rows, stages, 4);
  const Block product(rows, stages);
  ASSERT_TRUE(model.force_derivative(Vector(stages), u, direction, product));
  const auto force_after = [&](double step) {
    const Block moved(rows, stages);
    for (int j = 0; j < stages; ++j) {
      for (Index i = 0; i < rows; ++i) moved[j][i] = u[j][i] + step * direction[j][i];
    }
    return potential_force(model, moved);
  };
  const double step = 1e-6;
  const Block ahead = force_after(step), behind = force_after(-step);
  for (int j = 0; j < stages; ++j) {
    Vector difference(rows);
    for (Index i = 0; i < rows; ++i) difference[i] = (ahead[j][i] - behind[j][i]) / (2 * step);
    const double size = 1 + largest(difference);
    EXPECT_LT(distance(product[j], difference), 1e-7 * size);
    const SparseMatrix& stiffness = *model.force_stiffness(0, u.slice(j, 1));
    EXPECT_TRUE(is_symmetric(stiffness));
    Vector assembled = times(stiffness, direction[j]);
    for (double& value : assembled) value = -value;
    EXPECT_LT(distance(product[j], assembled), 1e-13 * size);
    EXPECT_EQ(largest({product[j].data() + rows, size_t(tile_count(rows) * tile_rows - rows)}), 0);
  }
}

// For a grid's operator. Some row has no wall within reach if `tight`.
inline void expect_row_bounds(const Operator& a, bool tight) {
  const Block bounds(a.matrix().rows(), 2);
  a.bound_rows(bounds.slice(0, 1));
  a.Operator::bound_rows(bounds.slice(1, 1));
  double least_excess = INFINITY;
  for (Index i = 0; i < bounds.rows(); ++i)
    least_excess = std::min(least_excess, 1 - bounds[1][i] / bounds[0][i]);
  EXPECT_GT(least_excess, -1e-14);
  EXPECT_LT(least_excess, tight ? 1e-14 : 2);
}

inline bool has_note(const Built& setup, const std::string& words) {
  return std::any_of(setup.notes.begin(), setup.notes.end(), [&](const std::string& note) {
    return note.find(words) != std::string::npos;
  });
}

inline void expect_refusal(const std::function<void()>& build, const std::string& key,
                           const std::string& words) {
  try {
    build();
    ADD_FAILURE() << "accepted; expected " << key << ": " << words;
  } catch (const OptionError& error) {
    EXPECT_EQ(error.key(), key) << error.what();
    EXPECT_NE(std::string(error.what()).find(words), std::string::npos) << error.what();
  }
}

}  // namespace hbvm

#pragma once

#include "exact/polynomial/recurrence.hpp"

namespace hbvm::exact {

// What the ways through a linear run should take, in nanoseconds on one thread. They come from the
// sizes alone, never from a clock, so that every run of a problem makes the same choices. A way
// that is closed, or does not fit in memory, takes for ever.
class Costs {
 public:
  // `recurrence` may be null. `max_basis` is the user's limit on any space.
  Costs(LinearSystem& system, const Recurrence* recurrence, std::optional<int> max_basis);

  double radians(double span) const;  // of the fastest mode, where there is a recurrence
  double polynomial(double span) const;
  double whole_space() const;

  // Of a rational space. These may have to find an order of elimination, which the first spares
  // itself where any space would cost more than its `rival`.
  double usual_space(double rival);
  double factoring();
  double solving();                        // for one vector, with its products
  double orthogonalising(int size) const;  // likewise, against so many
  int most_vectors();

  // Of taking apart a small system, and of following it through some pieces of the loads.
  double small_system(int size, size_t pieces) const;

  // Of plain steps that follow so many radians of the motion, and end on so many kinks.
  double plain_steps(double radians, double kinks);

  // Of plain steps that resolve every mode, and need no factorization.
  double resolving_steps(double span);

  double bytes_of_polynomial() const;
  double bytes_of_whole_space() const;
  double bytes_of_space();

 private:
  bool can_project() const;
  double bytes_of_space(int size);
  const FactorCost& factor_cost();

  LinearSystem& system_;
  const Recurrence* recurrence_;
  std::optional<int> max_basis_;
  double rows_;
  double product_ = 0;  // with K or G
  double memory_;
  std::optional<FactorCost> factor_cost_;
};

}  // namespace hbvm::exact

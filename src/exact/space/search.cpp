#include "exact/space/search.hpp"

#include "exact/space/rational_basis.hpp"
#include "exact/space/stepped_leg.hpp"
#include "exact/space/survey.hpp"
#include "exact/unfit.hpp"

namespace hbvm::exact {
namespace {

// Two spaces this far apart differ by about the error of the smaller: in vectors, in vectors for
// each chain, and as a part of the size.
constexpr int least_gap = 5, gap_per_chain = 2, gap_divisor = 6;

// The first shift. A short run is served best by about `radians_of_shift` over its span, and a long
// one by a frequency within these multiples of what drives it.
constexpr double radians_of_shift = 40, least_of_drive = 0.5, most_of_drive = 5;

// Whatever drives it, a run's slow modes must show in the first vectors: a brief blow leaves
// nothing else. But a free body needs some shift that the rounding of K does not swallow.
constexpr double most_radians_of_shift = 400, least_of_typical = 1e-7;

// The shift moves to the frequency of the error once that is so many times as high or as low.
constexpr double far_shift = 3;
constexpr int least_vectors_for_a_shift = 30;
constexpr double saturated_error = 0.5;  // a larger one has the frequency of the solution itself

// A full space reaches furthest with a shift of about so many radians for each of its vectors, over
// the length of its leg.
constexpr double shift_radians_per_vector = 0.5;

// A mode that no space has found yet may resonate with a load. Its error then passes the difference
// of two spaces by up to the load's variation, of which this much is within the promised factor.
constexpr double harmless_resonance = 8;

// Below the first, a difference that no longer falls is rounding. No leg is asked for the second.
constexpr double rounding_plateau = 1e-10, least_error = 1e-13;

// A space of at least so many vectors is full once keeping them has cost more than `upkeep`, and
// more than finding them.
constexpr int least_full_size = 128;
constexpr double upkeep = 1.5e9;

// A surer way is affordable if it takes no more than `patience`, or than so many times the search.
// For a u that would be this far off, it may take longer by the last factor.
constexpr double patience = 5e9, patience_in_searches = 5;
constexpr double useless_error = 0.03, patience_for_use = 20;

// Legs of so many radians of the motion follow a travelling wave, which no method does for less.
constexpr double travelling_radians = 2;

constexpr double least_judged_steps = 32;

constexpr double worth_of_exactness = 2;  // in the cost of plain steps, whose errors add up

// In the cost of the best other way. A search that is not near its end stops at half of that.
// Spaces converge ever faster, so only one that looks far dearer is given up earlier.
constexpr double early_share = 0.1, hopeless_cost = 3;

constexpr int most_spring_trials = 4;

double worse_of(const FieldErrors& errors) { return std::max(errors[0], errors[1]); }

// The highest of the frequencies of the loads and of the state.
double driving_frequency(const Outset& outset) {
  LinearSystem& system = outset.system;
  double frequency = 0;
  for (int load = 1; load < outset.loads.series.loads(); ++load)
    frequency = std::max(frequency, outset.loads.series.character(load).frequency);
  const Block images(system.rows(), 2);
  const Columns inertia = images.slice(0, 1), force = images.slice(1, 1);
  for (int field = 0; field < system.order(); ++field) {
    const ConstColumns x = outset.state.slice(field, 1);
    if (largest_magnitude(x) == 0) continue;
    system.pencil().apply(0, x, inertia);
    system.pencil().apply(system.order(), x, force);
    const double own = system.order() == 1 ? norm(force) / norm(x)
                                           : std::sqrt(std::abs(dot(x, force) / dot(x, inertia)));
    if (std::isfinite(own)) frequency = std::max(frequency, own);
  }
  return frequency;
}

double first_shift(const Outset& outset) {
  const double span = outset.loads.series.end() - outset.t, drive = driving_frequency(outset);
  const double shift = drive > 0 ? std::clamp(radians_of_shift / std::abs(span),
                                              least_of_drive * drive, most_of_drive * drive)
                                 : radians_of_shift / std::abs(span);
  return std::copysign(std::max(std::min(shift, most_radians_of_shift / std::abs(span)),
                                least_of_typical * outset.system.typical_frequency()),
                       span);
}

// By how much a resonance could magnify an error that is seen, beyond what is harmless.
double resonance_margin(const LoadSeries& loads, const LinearSystem& system) {
  const auto [a, b] = system.rayleigh().value_or(std::array<double, 2>{});
  double margin = 1;
  for (int load = 1; load < loads.loads(); ++load) {
    const auto [size, variation, frequency] = loads.character(load);
    if (size == 0 || frequency == 0) continue;
    const double twice_ratio =
        std::max(0.0, a / frequency + b * frequency) + 2 * system.modal_damping();
    margin = std::max(margin, std::min(variation / size, 1 / twice_ratio) / harmless_resonance);
  }
  return margin;
}

class Search {
 public:
  Search(const Outset& outset, Costs& costs, double shift, bool may_give_up)
      : outset_(outset),
        is_restart_(shift != 0),
        may_give_up_(may_give_up && !outset.system.springs() && !outset.options.solver.max_basis),
        costs_(costs),
        tolerance_(tolerance_of(outset.options.time)),
        left_(std::abs(outset.loads.series.end() - outset.t)),
        rival_(std::min(costs.whole_space(), costs.polynomial(left_))),
        basis_(outset, capacity(), is_restart_ ? shift : first_shift(outset)),
        finding_(costs.factoring()) {}

  std::optional<KeptSpace> run() {
    grow();
    if (!outset_.system.springs()) return converge(outset_.loads.series);
    // The springs' forces in a trial are loads like any other. So the space is judged by the linear
    // response to them, on which neither chaos nor the errors of the steps have any effect.
    for (int trial = 1;; ++trial) {
      grow();
      const int tried = basis_.size();
      const LoadSeries loads = loads_with_springs(outset_, larger_);
      std::optional<KeptSpace> space = converge(loads);
      if (!space || basis_.size() == tried || trial == most_spring_trials || is_full())
        return space;
    }
  }

  RationalBasis& basis() { return basis_; }

 private:
  int capacity() const {
    // The first vectors are the state and two for each force, and each may start a chain.
    const int first = 2 * all_forces_count() + 2;
    return std::max(costs_.most_vectors(), (gap_per_chain + 2) * 2 * first);
  }
  int all_forces_count() const {
    const std::optional<Springs>& springs = outset_.system.springs();
    return outset_.loads.series.loads() - 1 + (springs ? springs->vectors.columns() : 0) + 1;
  }

  bool is_full() const {
    return basis_.is_full() ||
           (!outset_.options.solver.max_basis && basis_.size() >= least_full_size &&
            keeping_ > std::max(upkeep, finding_));
  }

  void grow() {
    outset_.heed_user();
    const int before = basis_.size();
    const int gap = std::max({least_gap, gap_per_chain * basis_.chains(), before / gap_divisor});
    // A last gap that was narrower would show too little of the error.
    basis_.grow_to(before + (basis_.room() < 2 * gap ? 2 : 1) * gap);
    const int size = basis_.size();
    finding_ += (size - before) * costs_.solving();
    keeping_ += (size - before) * costs_.orthogonalising(size) +
                costs_.small_system(size, outset_.loads.series.pieces().size());
    smaller_ = std::move(larger_);
    projected_ = basis_.projected();
    larger_ = modal_system(projected_);
  }

  KeptSpace kept(double end, FieldErrors errors = {}) const {
    return {.system = larger_, .end = end, .errors = errors};
  }

  std::optional<KeptSpace> converge(const LoadSeries& loads) {
    const std::vector<double> times = survey_times(loads, outset_.t, loads.end());
    const double margin = resonance_margin(loads, outset_.system);
    if (smaller_.start.empty() && !basis_.is_invariant()) grow();
    if (basis_.is_invariant()) return kept(loads.end());
    Survey before = survey(smaller_, loads, outset_.t, times);
    for (double last_error = INFINITY;;) {
      Survey now = survey(larger_, loads, outset_.t, times);
      const Comparison comparison = compare(before, now, projected_, larger_);
      const FieldErrors errors = errors_until(times.size() - 1, times, comparison);
      const double error = worse_of(errors);
      if (margin * error <= tolerance_ || (error < rounding_plateau && error > last_error / 2))
        return kept(loads.end());
      weigh_plain_steps(loads, now);
      if (is_outdone(margin * error)) return give_way();
      if (is_full()) return when_full(times, comparison, margin);
      if (!is_restart_ && error < saturated_error) consider_shift(comparison.error_frequency);
      grow();
      if (basis_.is_invariant()) return kept(loads.end());
      before = std::move(now);
      last_error = error;
    }
  }

  void weigh_plain_steps(const LoadSeries& loads, const Survey& motion) {
    if (!may_give_up_) return;
    const auto kinks =
        std::ranges::count(loads.pieces(), LoadSeries::Cut::break_point, &LoadSeries::Piece::cut);
    plain_ = costs_.plain_steps(left_ * motion.highest_frequency(tolerance_),
                                static_cast<double>(kinks));
  }

  // As if the space went on gaining digits in proportion to its size.
  bool is_outdone(double error) const {
    const double spent = finding_ + keeping_, other = std::min(rival_, plain_);
    const double growth = error < 1 ? std::log(tolerance_) / std::log(error) : INFINITY;
    const double left = finding_ * (growth - 1) + keeping_ * (growth * growth - 1);
    return spent > other || (spent > other / 2 && !(left < other / 2)) ||
           (spent > early_share * other && !(left < hopeless_cost * other));
  }

  std::optional<KeptSpace> give_way() const {
    if (rival_ > worth_of_exactness * plain_)
      throw Unfit("its wave travels too far for any small space");
    return std::nullopt;
  }

  // Of a leg that ends at this one of the times. What damping has removed before the end of its
  // first step and before any output, as it does the rough start under a sudden load, is no error
  // of any answer.
  FieldErrors errors_until(size_t last, const std::vector<double>& times,
                           const Comparison& comparison) const {
    const double first_step = std::min({longest_stride(outset_.options.time, comparison.frequency),
                                        std::abs(times[last] - outset_.t) / least_judged_steps,
                                        outset_.first_output / 2});
    FieldErrors worst{};
    for (size_t i = 0; i <= last; ++i) {
      if (std::abs(times[i] - outset_.t) < first_step &&
          is_early(times[i], outset_.t, times.back()))
        continue;
      for (const int field : {0, 1})
        worst[field] = std::max(worst[field], comparison.errors[i][field]);
    }
    return worst;
  }

  // New factors must not cost more than the solves with the last ones have.
  void consider_shift(double frequency) {
    const double shift = std::abs(basis_.shift());
    const int since = basis_.size() - size_at_shift_;
    if (!std::isnormal(frequency) || since < least_vectors_for_a_shift ||
        since * costs_.solving() < costs_.factoring() ||
        (frequency < far_shift * shift && frequency > shift / far_shift))
      return;
    const double least = least_of_typical * outset_.system.typical_frequency();
    basis_.move_shift(std::copysign(std::max(frequency, least), basis_.shift()));
    finding_ += costs_.factoring();
    size_at_shift_ = basis_.size();
  }

  // The error that earlier legs have left is rough, and a leg that had to follow it would be ever
  // shorter. So a leg may err by the share of the tolerance that the whole run has earned so far.
  std::optional<KeptSpace> when_full(const std::vector<double>& times, const Comparison& comparison,
                                     double margin) {
    const FieldErrors errors = errors_until(times.size() - 1, times, comparison);
    if (worse_of(errors) <= tolerance_) return kept(times.back());
    const TimeOptions& time = outset_.options.time;
    double reach = outset_.t;
    for (size_t i = 0; i < times.size(); ++i) {
      const double span = time.end - time.start, share = (times[i] - time.start) / span;
      const double resonance = std::max(1.0, margin * (times[i] - outset_.t) / span);
      const double allowed = std::max(least_error, tolerance_ * std::sqrt(share) / resonance);
      if (worse_of(errors_until(i, times, comparison)) <= allowed) reach = times[i];
    }
    const double length = std::abs(reach - outset_.t), spent = finding_ + keeping_;
    const double restarts = left_ / length * (spent - costs_.factoring());
    const bool is_on_a_grid =
        dynamic_cast<const StencilOperator*>(outset_.system.terms()[0]) != nullptr;
    const bool travels = length * comparison.frequency >= travelling_radians ||
                         (outset_.system.order() == 1 && outset_.system.conserves() && length > 0);
    const double affordable = std::max(patience, patience_in_searches * spent) *
                              (errors[0] > useless_error ? patience_for_use : 1);
    if (plain_ < restarts && (plain_ <= affordable || travels)) return give_way();
    if (rival_ < restarts &&
        (rival_ <= affordable || travels || (is_on_a_grid && std::isfinite(rival_))))
      return std::nullopt;
    if (restarts <= affordable || travels) {
      const double ideal = shift_radians_per_vector * basis_.size() / (reach - outset_.t);
      if (std::abs(std::log2(ideal / basis_.shift())) > 1 && 2 * costs_.factoring() < restarts)
        basis_.move_shift(ideal);
      return kept(reach);
    }
    if (outset_.system.order() == 1 && outset_.t == time.start)
      throw Unfit("no space of an affordable size holds the solution");
    return kept(times.back(), errors);
  }

  const Outset& outset_;
  bool is_restart_;
  bool may_give_up_;
  Costs& costs_;
  double tolerance_;
  double left_;              // of the time
  double rival_;             // what the better of the other ways would cost
  double plain_ = INFINITY;  // and plain steps
  RationalBasis basis_;
  ProjectedSystem projected_;
  ModalSystem smaller_, larger_;
  double finding_;      // spent on factors and solves
  double keeping_ = 0;  // and on all that grows with the square of the size
  int size_at_shift_ = 0;
};

}  // namespace

std::optional<KeptSpace> search_space(const Outset& outset, Costs& costs, double& shift,
                                      bool may_give_up) {
  Search search(outset, costs, shift, may_give_up);
  std::optional<KeptSpace> space = search.run();
  shift = search.basis().shift();
  if (space) space->basis = search.basis().release();
  return space;
}

}  // namespace hbvm::exact

// Tangents from the derivatives of a small system's formulas. With F = ∂f/∂y at each node of the
// solved step, δZ = h [F (δy 1ᵀ + δZ I_sᵀ) + f_p] B W, and δy gains δz_0.
#include <list>

#include "base/dense.hpp"
#include "run/tangents/tangents.hpp"
#include "stages/escalation.hpp"
#include "stages/estimates.hpp"
#include "stages/small/dense_newton.hpp"
#include "stages/small/lane_method.hpp"
#include "system/mechanics/lane_functions.hpp"

namespace hbvm {
namespace {

// What the iteration leaves has the same sign in each step, and must stay small over thousands.
constexpr double part_of_tolerance = 1e-4;

// An estimate's iteration must end well below the error that the control aims at.
constexpr double estimate_share = 1e-3;

constexpr int most_iterations = 80;  // past these, Newton or a shorter step is cheaper

// Some functions' derivatives at the nodes. The rows of a tangent quantity are its variables, each
// with a row for every tangent.
class Slopes {
 public:
  Slopes(const VariationalEquations::Part& part, const Names& inputs, Index tangents)
      : tangents_(tangents) {
    std::vector<Formula> formulas;
    for (size_t i = 0; i < part.values.size(); ++i) {
      first_.push_back(std::ssize(terms_));
      for (const bool of_input : {true, false}) {
        for (const auto& [j, slope] : of_input ? part.by_input[i] : part.by_variation[i]) {
          terms_.push_back({j, of_input});
          formulas.push_back(slope);
        }
      }
    }
    first_.push_back(std::ssize(terms_));
    formulas_ = StateFormulas(formulas, inputs);
  }

  void evaluate(const Stages& at) {
    stride_ = at.stride;
    formulas_(at, values_.reserve(std::ssize(terms_), stride_));
  }

  // The change of these functions, from that of the inputs.
  void apply(RowRange functions, const double* inputs, double* out) const {
    const Index width = tangents_ * stride_;
    for (Index i = functions.first; i < functions.end; ++i) {
      double* sum = out + i * width;
      std::fill_n(sum, width, 0.0);
      for (Index e = first_[i]; e < first_[i + 1]; ++e) {
        const double* slope = values_.data() + e * stride_;
        const auto [j, of_input] = terms_[e];
        if (!of_input) {
          for (Index l = 0; l < stride_; ++l) sum[j * stride_ + l] += slope[l];
          continue;
        }
        for (Index l = 0; l < stride_; l += lanes) {
          for (Index d = l; d < width; d += stride_)
            add_product(slope + l, inputs + j * width + d, sum + d);
        }
      }
    }
  }

  // By the inputs, at one node.
  SmallMatrix matrix(int inputs, int node) const {
    SmallMatrix result(static_cast<int>(first_.size()) - 1, inputs);
    for (int i = 0; i < result.rows(); ++i) {
      for (Index e = first_[i]; e < first_[i + 1]; ++e) {
        if (terms_[e].of_input) result(i, terms_[e].place) = values_.data()[e * stride_ + node];
      }
    }
    return result;
  }

 private:
  static constexpr int lanes = whole_vectors(1);

  struct Term {
    int place;  // among the inputs, or else the variations
    bool of_input;
  };

  static void add_product(const double* __restrict a, const double* __restrict b,
                          double* __restrict sum) {
    for (int l = 0; l < lanes; ++l) sum[l] += a[l] * b[l];
  }

  Index tangents_, stride_ = 0;
  std::vector<Term> terms_;
  std::vector<Index> first_;  // of each function's terms
  StateFormulas formulas_;
  LaneRows values_;
};

class FormulaTangents final : public Tangents {
 public:
  explicit FormulaTangents(const Job& job)
      : Tangents(job),
        equations_(*job.variations->equations),
        size_(static_cast<int>(scales_.size())),
        count_(static_cast<int>(now_.size())),
        rows_(size_ * count_),
        split_(dynamic_cast<const SmallModel&>(*job.setup.model).split()),
        rates_(equations_.rates, equations_.inputs, count_),
        gradient_(equations_.gradient, job.setup.layout.fields, count_),
        gradient_values_(equations_.gradient.values, job.setup.layout.fields),
        start_(rows_),
        floor_(rows_),
        zeros_(rows_),
        scratch_(size_) {}

  void exchange(Snapshot& snapshot, bool reading) override {
    Tangents::exchange(snapshot, reading);
    Archive archive = archive_of(snapshot, reading);
    exchange_with_choices(archive, "tangents.iteration", escalation_.current,
                          escalation_.steps_until_retry);
  }

 private:
  bool is_poisson() const { return !equations_.gradient.values.empty(); }

  void begin() override {
    std::ranges::copy(equations_.initial, now_.begin());
    stride_ = whole_vectors(method_->s + 1);
  }

  Outcome advance(double t, const StepReport& trial) override {
    const int k = method_->k, s = method_->s;
    h_ = trial.step.h;
    stepper_->trace(path_);
    for (int d = 0; d < count_; ++d) {
      next_[d] = now_[d];
      const double size = size_of(d);
      for (int i = 0; i < size_; ++i) {
        start_[i * count_ + d] = now_[d][i];
        floor_[i * count_ + d] = size * scales_[i];
      }
    }
    pose(k, s, t);
    const double accuracy = part_of_tolerance * tolerance_.value_or(0);
    const Failure failure = escalation_.solve(
        Nonlinear::fixed_point, Nonlinear::simplified_newton,
        [&](Nonlinear kind) {
          z_.zeroed(rows_, stride_);
          return solve(kind, accuracy);
        },
        [] { return false; }, [] { return true; });
    if (failure != Failure::none) return {failure};
    for (int d = 0; d < count_; ++d) {
      for (int i = 0; i < size_; ++i) next_[d][i] += change(i, d);
    }
    if (!tolerance_ || s == max_s) return {};

    // The error is the difference from HBVM(k,s+1), as the state's is.
    pose(std::min(max_k, estimate_nodes(k, s)), s + 1, t);
    Outcome outcome{solve(escalation_.current, estimate_share * *tolerance_)};
    for (int d = 0; d < count_; ++d) {
      for (int i = 0; i < size_; ++i) scratch_[i] = now_[d][i] + change(i, d) - next_[d][i];
      // A parameter's terms are rounded at the size of the state's, however small its effect is.
      const bool has_terms =
          d < std::ssize(job_.variations->names) && !job_.variations->names[d].entry;
      const double noise = has_terms ? rounding_ / job_.variations->names[d].unit : 0;
      const double error = (measure(scratch_) - noise) / size_of(d) - rounding_ - accuracy;
      outcome.error = larger_error(error < 0 ? 0 : error, outcome.error);
    }
    return outcome;
  }

  double change(int i, int d) const { return z_.data()[(Index{i} * count_ + d) * stride_]; }

  // Evaluates the derivatives along the state's step, at this method's nodes.
  void pose(int k, int s, double t) {
    const auto found = std::ranges::find_if(
        methods_, [&](const LaneMethod& known) { return known.k == k && known.s == s; });
    lanes_ =
        found != methods_.end() ? &*found : &methods_.emplace_front(coefficients(k, s), stride_);
    const int stride = lanes_->stage_stride;
    double* times = times_.reserve(1, stride);
    for (int l = 0; l < stride; ++l) times[l] = t + h_ * lanes_->nodes.data()[l];
    const ConstColumns terms = path_.terms(0);
    double* z = coefficients_.zeroed(rows_, stride_);
    for (int j = 1; j < terms.count; ++j) {
      for (Index i = 0; i < size_; ++i) z[i * stride_ + j - 1] = terms[j][i];
    }
    double* stages = stages_.reserve(2 * Index{rows_}, stride);
    expand_rows(*lanes_, false, {0, size_}, terms[0].data(), zeros_.data(), z, stages);
    const Stages at{times, stages, k, stride};
    if (is_poisson()) {
      gradient_.evaluate(at);
      gradient_values_(at, stages + Index{size_} * stride);
      smooth(stages + Index{size_} * stride, size_);
    }
    rates_.evaluate(at);
    changes_.reserve(rows_, stride);
  }

  // Leaves the polynomial part of values at the nodes.
  void smooth(double* rows, int count) {
    project_rows(*lanes_, false, {0, count}, 1, rows, floor_.data(), coefficients_.data());
    evaluate_rows(*lanes_, {0, count}, coefficients_.data(), lanes_->values.data(), lanes_->s,
                  rows);
  }

  // Replaces the rows of these variables in δZ by their image, given the rows that they depend on.
  double sweep(RowRange from, RowRange to, double* z) {
    const auto all = [&](RowRange rows) {
      return RowRange{rows.first * count_, rows.end * count_};
    };
    double* stages = stages_.data();
    expand_rows(*lanes_, false, all(from), start_.data(), zeros_.data(), z, stages);
    if (is_poisson()) {
      double* of_gradient = stages + Index{rows_} * lanes_->stage_stride;
      gradient_.apply(to, stages, of_gradient);
      smooth(of_gradient, rows_);
    }
    rates_.apply(to, stages, changes_.data());
    return project_rows(*lanes_, false, all(to), h_, changes_.data(), floor_.data(), z);
  }

  double fixed_point_update() {
    if (split_ == 0) return std::sqrt(sweep({0, size_}, {0, size_}, z_.data()));
    const double second = sweep({0, split_}, {split_, size_}, z_.data());
    return std::sqrt(second + sweep({split_, size_}, {0, split_}, z_.data()));
  }

  // One set of factors serves all the tangents.
  double newton_update(DenseNewton& newton) {
    double* image = image_.reserve(rows_, stride_);
    std::copy_n(z_.data(), Index{rows_} * stride_, image);
    sweep({0, size_}, {0, size_}, image);
    double update = 0;
    for (Index d = 0; d < count_; ++d) {
      for (Index i = 0; i < size_; ++i) scratch_[i] = floor_[i * count_ + d];
      update = std::hypot(update, newton.correct(z_.data() + d * stride_, image + d * stride_,
                                                 count_ * stride_, scratch_));
    }
    return update;
  }

  SmallMatrix middle_jacobian() const {
    const int node = lanes_->k / 2;
    if (!is_poisson()) return rates_.matrix(size_, node);
    const SmallMatrix both = rates_.matrix(2 * size_, node);
    return both.part(0, 0, size_, size_) +
           both.part(0, size_, size_, size_) * gradient_.matrix(size_, node);
  }

  Failure solve(Nonlinear kind, double accuracy) try {
    std::optional<DenseNewton> newton;
    if (kind != Nonlinear::fixed_point) newton.emplace(middle_jacobian(), scales_, lanes_->s, h_);
    StoppingRule rule(most_iterations, 0, patience_for(!newton, lanes_->s));
    const double slack = std::max(1.0, accuracy / round_off);
    double update = 0;
    const auto improve = [&] {
      update = newton ? newton_update(*newton) : fixed_point_update();
      return rule.judge(update, slack, slack);
    };
    const Failure failure = rule.iterate({}, improve, [] { return 0.0; });
    rounding_ = ErrorNorm::rounding_of(1, 1, 1) + (rule.high_floor() > 0 ? update : 0);
    return failure;
  } catch (const SingularMatrix&) {
    return Failure::singular;
  }

  const VariationalEquations& equations_;
  int size_, count_, rows_;  // variables, tangents, and their product
  int split_;
  int stride_ = 0;
  Slopes rates_, gradient_;
  StateFormulas gradient_values_;
  std::list<LaneMethod> methods_;
  Escalation escalation_{Nonlinear::fixed_point};

  // Of the step in hand.
  double h_ = 0;
  double rounding_ = 0;  // the relative error that the last solve could not get below
  const LaneMethod* lanes_ = nullptr;
  Path path_;
  Vector start_, floor_, zeros_, scratch_;
  LaneRows times_, coefficients_, stages_, changes_, z_, image_;
};

}  // namespace

std::unique_ptr<Tangents> make_formula_tangents(const Job& job) {
  return std::make_unique<FormulaTangents>(job);
}

}  // namespace hbvm

#include "pencil/sparse/pivoted_lu.hpp"

#include <umfpack.h>

#include <algorithm>
#include <new>

namespace hbvm {
namespace {

using Control = std::array<double, UMFPACK_CONTROL>;

Control control() {
  Control settings{};
  umfpack_dl_defaults(settings.data());
  settings[UMFPACK_IRSTEP] = 0;  // callers refine against the true residual
  settings[UMFPACK_STRATEGY] = UMFPACK_STRATEGY_SYMMETRIC;
  return settings;
}

void check(Index status) {
  if (status == UMFPACK_ERROR_out_of_memory) throw std::bad_alloc();
  if (status < 0 || status == UMFPACK_WARNING_singular_matrix) throw SingularMatrix();
}

std::shared_ptr<void> owned(void* object, void (*release)(void**)) {
  return {object, [release](void* held) { release(&held); }};
}

class SparseLu final : public Factorization {
 public:
  SparseLu(const Pattern& pattern, void* symbolic, const MatrixSum& sum, const Weights& weights)
      : real_(is_real(weights)), indices_(sum.rows), work_(4 * sum.rows), right_(sum.rows, 2) {
    // The pattern is symmetric, so its rows are also the compressed columns that UMFPACK reads.
    const Index* starts = pattern.starts.data();
    const Index* rows = pattern.columns.data();
    std::vector<double> re(pattern.columns.size()), im(real_ ? 0 : re.size());
    for (Index row = 0; row < sum.rows; ++row) {
      sum.for_each_in_row(row, [&](Index column, int power, double value) {
        const Index place =
            std::lower_bound(rows + starts[column], rows + starts[column + 1], row) - rows;
        re[place] += weights[power].real() * value;
        if (!real_) im[place] += weights[power].imag() * value;
      });
    }
    const SerialBlas serial;
    void* numeric = nullptr;
    const Index status = real_ ? umfpack_dl_numeric(starts, rows, re.data(), symbolic, &numeric,
                                                    control_.data(), nullptr)
                               : umfpack_zl_numeric(starts, rows, re.data(), im.data(), symbolic,
                                                    &numeric, control_.data(), nullptr);
    numeric_ = owned(numeric, real_ ? umfpack_dl_free_numeric : umfpack_zl_free_numeric);
    check(status);
  }

  void solve(Columns x) override {
    const int parts = real_ ? 1 : 2;
    for (int j = 0; j < x.count; j += parts) {
      for (int part = 0; part < parts; ++part)
        std::copy_n(x[j + part].data(), x.rows, right_[part].data());
      check(real_ ? umfpack_dl_wsolve(UMFPACK_A, nullptr, nullptr, nullptr, x[j].data(),
                                      right_[0].data(), numeric_.get(), control_.data(), nullptr,
                                      indices_.data(), work_.data())
                  : umfpack_zl_wsolve(UMFPACK_A, nullptr, nullptr, nullptr, nullptr, x[j].data(),
                                      x[j + 1].data(), right_[0].data(), right_[1].data(),
                                      numeric_.get(), control_.data(), nullptr, indices_.data(),
                                      work_.data()));
    }
  }

 private:
  bool real_;
  Control control_ = control();
  std::shared_ptr<void> numeric_;
  std::vector<Index> indices_;
  std::vector<double> work_;
  Block right_;
};

}  // namespace

void SparseLuAnalysis::analyse(bool real) {
  if (real ? real_ : complex_) return;
  const Index n = pattern_->rows();
  const Index* starts = pattern_->starts.data();
  const Index* rows = pattern_->columns.data();
  void* made = nullptr;
  check(real ? umfpack_dl_symbolic(n, n, starts, rows, nullptr, &made, control().data(), nullptr)
             : umfpack_zl_symbolic(n, n, starts, rows, nullptr, nullptr, &made, control().data(),
                                   nullptr));
  (real ? real_ : complex_) =
      owned(made, real ? umfpack_dl_free_symbolic : umfpack_zl_free_symbolic);
}

std::unique_ptr<Factorization> SparseLuAnalysis::factor(const MatrixSum& sum,
                                                        const Weights& weights) const {
  return std::make_unique<SparseLu>(*pattern_, (is_real(weights) ? real_ : complex_).get(), sum,
                                    weights);
}

void DenseFactorization::solve(Columns x) {
  solve_interleaved(x, real_, values_,
                    [&](std::span<Complex> values) { lu_.solve(values.data(), 1); });
}

void solve_interleaved(Columns x, bool real, std::vector<Complex>& scratch,
                       FunctionRef<void(std::span<Complex>)> solve) {
  scratch.resize(x.rows);
  for (int j = 0; j < x.count; j += real ? 1 : 2) {
    for (Index i = 0; i < x.rows; ++i) scratch[i] = {x[j][i], real ? 0 : x[j + 1][i]};
    solve(scratch);
    for (Index i = 0; i < x.rows; ++i) {
      x[j][i] = scratch[i].real();
      if (!real) x[j + 1][i] = scratch[i].imag();
    }
  }
}

}  // namespace hbvm

// A structure's matrices, as structures.py writes them, and CHOLMOD's factor of their sum.
#pragma once

#include <cholmod.h>

#include <span>

#include "peer.hpp"

namespace bench {

// Both triangles, by compressed rows.
struct SymmetricMatrix {
  explicit SymmetricMatrix(const std::string& stem)
      : starts(read<int>(stem + "_starts")),
        columns(read<int>(stem + "_columns")),
        values(read<double>(stem + "_values")) {}

  double row_times(std::size_t row, const std::vector<double>& x) const {
    double sum = 0;
    for (int p = starts[row]; p < starts[row + 1]; ++p) sum += values[p] * x[columns[p]];
    return sum;
  }

  cholmod_sparse view() {
    cholmod_sparse matrix{};
    matrix.nrow = matrix.ncol = starts.size() - 1;
    matrix.nzmax = values.size();
    matrix.p = starts.data();
    matrix.i = columns.data();
    matrix.x = values.data();
    matrix.xtype = CHOLMOD_REAL;
    matrix.stype = matrix.sorted = matrix.packed = 1;
    return matrix;
  }

  std::vector<int> starts, columns;
  std::vector<double> values;
};

// Of a K + b M. Settings: order (amd or metis), and solves (supernodal or simplicial). Supernodes
// always factorize faster, but which form solves faster depends on the matrix and on the BLAS.
class Cholesky {
 public:
  Cholesky(double a, SymmetricMatrix& stiffness, double b, SymmetricMatrix& mass,
           const Settings& settings) {
    cholmod_start(&common_);
    common_.nmethods = 1;
    common_.method[0].ordering = settings.text("order") == "amd" ? CHOLMOD_AMD : CHOLMOD_METIS;
    common_.supernodal = CHOLMOD_SUPERNODAL;
    if (settings.text("solves") == "simplicial") {
      common_.final_asis = common_.final_super = 0;
      common_.final_resymbol = 1;
    }
    cholmod_sparse k = stiffness.view(), m = mass.view();
    double k_weight[2] = {a, 0}, m_weight[2] = {b, 0};
    cholmod_sparse* sum = cholmod_add(&k, &m, k_weight, m_weight, 1, 0, &common_);
    factor_ = cholmod_analyze(sum, &common_);
    if (!cholmod_factorize(sum, factor_, &common_) || common_.status != CHOLMOD_OK)
      throw std::runtime_error("CHOLMOD could not factorize");
    cholmod_free_sparse(&sum, &common_);
    right_ = cholmod_zeros(k.nrow, 1, CHOLMOD_REAL, &common_);
  }
  ~Cholesky() {
    for (cholmod_dense** dense : {&right_, &solution_, &work_, &more_work_})
      cholmod_free_dense(dense, &common_);
    cholmod_free_factor(&factor_, &common_);
    cholmod_finish(&common_);
  }
  Cholesky(const Cholesky&) = delete;
  Cholesky& operator=(const Cholesky&) = delete;

  // For the right side whose entries are right(i). The result lasts until the next solve.
  template <class Right>
  std::span<const double> solve(Right right) {
    for (std::size_t i = 0; i < right_->nrow; ++i) static_cast<double*>(right_->x)[i] = right(i);
    cholmod_solve2(CHOLMOD_A, factor_, right_, nullptr, &solution_, nullptr, &work_, &more_work_,
                   &common_);
    return {static_cast<const double*>(solution_->x), right_->nrow};
  }

 private:
  cholmod_common common_;
  cholmod_factor* factor_ = nullptr;
  cholmod_dense *right_ = nullptr, *solution_ = nullptr, *work_ = nullptr, *more_work_ = nullptr;
};

}  // namespace bench

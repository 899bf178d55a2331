#include "run/history.hpp"

#include <gtest/gtest.h>

namespace hbvm {
namespace {

TEST(History, ThinsEvenlyAndKeepsBothEnds) {
  constexpr size_t capacity = 10;
  History history(0, capacity);
  for (size_t step = 0; step < 1000; ++step) {
    history.add({.t = static_cast<double>(step)});
    std::vector<StepRecord> rows;
    for (size_t first = 0; first < history.values().size(); first += history_columns.size()) {
      rows.push_back({.t = history.values()[first]});
    }
    ASSERT_LE(rows.size(), capacity + 1);
    ASSERT_GE(rows.size(), step <= capacity ? step + 1 : capacity / 2);
    ASSERT_EQ(rows.back().t, step);
    for (size_t row = 0; row + 1 < rows.size(); ++row) {
      ASSERT_EQ(rows[row].t, row * rows[1].t);
      ASSERT_LE(rows[row + 1].t - rows[row].t, rows[1].t);
    }
  }
}

}  // namespace
}  // namespace hbvm

#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "hbvm/options.hpp"

namespace hbvm {

// The times at which a user wants output, handed out as the run reaches them.
class OutputTimes {
 public:
  // Both throw OptionError. The first gives start + i · every for i = 0, 1, …, under this key.
  OutputTimes(const TimeOptions& time, double every, const char* key);
  OutputTimes(const TimeOptions& time, std::vector<double> listed);

  // A list is all that is stored. Otherwise the state in which the run ends is stored too.
  bool is_list() const { return every_ == 0; }

  // The next time not beyond `reached`, or nothing. A multiple of the interval that is within
  // rounding of `reached` becomes `reached` itself, since a step's end needs no interpolation.
  std::optional<double> next(double reached);

  // For a run that goes on from `reached`, and has had all the times up to there.
  void skip_to(double reached);

 private:
  double start_;
  double direction_;  // 1, or −1 in a backward run
  double every_ = 0;  // with that sign
  double rounding_ = 0;
  std::vector<double> listed_;
  std::int64_t index_ = 0;
};

}  // namespace hbvm

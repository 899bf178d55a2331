#pragma once

#include "exact/space/space.hpp"

namespace hbvm::exact {

// The motion of a small system at some times, in the coordinates of its basis: a matrix for each
// field, with a column for each time.
struct Survey {
  std::vector<double> times;
  std::vector<SmallMatrix> fields;
  std::vector<std::array<double, 2>> tones;  // each mode's frequency, and the most that it moves

  // Above it lies no more than this part of the motion. A small space lumps the tail of the true
  // spectrum into its highest modes, so it already tells rough data from smooth.
  double highest_frequency(double part) const;
};

// Times from the start of a leg to its end. Some crowd towards the start, so that even
// a short leg has enough of them, and some follow the loads' pieces.
std::vector<double> survey_times(const LoadSeries& loads, double start, double end);

// Whether a time is among those that crowd towards the start.
bool is_early(double t, double start, double end);

Survey survey(const ModalSystem& system, const LoadSeries& loads, double start,
              std::vector<double> times);

// How far the motion in a space lies from that in a larger one, which stands for the error of both.
struct Comparison {
  std::vector<FieldErrors> errors;  // at each time
  double frequency = 0;             // of the larger one's motion
  double error_frequency = 0;       // of the difference
};

// `large` is the system of the second survey.
Comparison compare(const Survey& smaller, const Survey& larger, const ProjectedSystem& large,
                   const ModalSystem& modes);

}  // namespace hbvm::exact

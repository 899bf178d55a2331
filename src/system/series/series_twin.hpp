#pragma once

#include <functional>
#include <string>

#include "system/model.hpp"

namespace hbvm {

// A model's own discrete equations once more, for the coefficients of the waves that its linear
// part keeps apart. It may hold only the longer waves, as many as some fewer cells would. They keep
// their frequencies, and only the nonlinear term is summed over those cells.
class SeriesTwin {
 public:
  using Cells = std::vector<int>;  // along each axis

  virtual ~SeriesTwin() = default;

  virtual Cells all_cells() const = 0;

  // The fewest that hold this state of the model, by a margin.
  virtual Cells cells_for(std::span<const double> state) = 0;

  // A PairedModel with so many. It lasts until the next call, and all that follows refers to it.
  virtual Model& use(const Cells& cells) = 0;

  // The same as use(), with no fewer cells than before. It carries a state over to them.
  virtual Model& grow(const Cells& cells, std::vector<double>& series) = 0;

  virtual void to_series(std::span<const double> state, std::span<double> series) = 0;
  virtual void to_state(std::span<const double> series, std::span<double> state) = 0;

  struct Step {
    double t, h, energy;  // at its end
    std::span<const double> series;
    bool is_retaken;  // since it had too few cells
  };

  // The cells with which it must be taken: these, or some more.
  virtual Cells cells_after(const Step& step, double tolerance) = 0;
};

// What a model on a grid also derives from.
struct TwinOffer {
  // Where steps of the twin are likely to be quicker than the model's own. If its iterations cost
  // more, it must make up for that by far fewer cells, or by longer steps on rough data.
  enum class Gain { never, at_dearer_iterations, always };

  std::function<std::unique_ptr<SeriesTwin>()>
      make_twin;  // null if there is none, and then this says why
  std::string twin_obstacle;
  Gain twin_gain = Gain::never;
};

}  // namespace hbvm

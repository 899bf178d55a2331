#include "models/wave/separation.hpp"

#include "base/option_error.hpp"
#include "linalg/block_ops.hpp"

namespace hbvm {
namespace {

// Each term costs a vector, and high powers of a sum cancel badly once they are multiplied out.
constexpr int max_terms = 16;

struct Term {
  Formula shape;
  Formula amplitude;
};

// Splits each term by the powers of one variable of its shape, which stands for `part`. The
// coefficients are those of Taylor's series at 0. False if there are too many, or no end to them.
bool expand(std::vector<Term>& terms, const std::string& variable, const Formula& part) {
  std::vector<Term> expanded;
  for (auto [shape, amplitude] : terms) {
    const std::optional<int> degree = shape.degree({variable});
    if (!degree || *degree > max_terms) return false;
    for (int power = 0; power <= *degree; ++power) {
      if (power > 0) {
        shape = shape.derivative(variable) / power;
        amplitude = amplitude * part;
      }
      const Formula coefficient = shape.substitute(variable, 0);
      if (coefficient.constant() != 0.0) expanded.push_back({coefficient, amplitude});
    }
  }
  terms = std::move(expanded);
  return std::ssize(terms) <= max_terms;
}

}  // namespace

std::optional<SeparatedLoad> separate(const Formula& source, const Sites& sites) {
  constexpr int max_parts = 4 * max_terms;  // a term may have several factors of t
  std::vector<Formula> parts{Formula::variable("t")};
  std::vector<Term> terms{{source.extract({"t"}, "time_part", max_parts, parts), 1}};
  for (size_t j = 0; j < parts.size(); ++j) {
    if (!expand(terms, j == 0 ? "t" : "time_part" + std::to_string(j), parts[j]))
      return std::nullopt;
  }
  SeparatedLoad load{Block(sites.count, static_cast<int>(terms.size())), {}};
  for (int l = 0; l < load.vectors.columns(); ++l) {
    load.amplitudes.push_back(terms[l].amplitude);
    try {
      sample(terms[l].shape, sites, "model.source", load.vectors[l]);
    } catch (const OptionError&) {
      return std::nullopt;  // a coefficient can overflow where the whole formula does not
    }
  }
  return load;
}

std::optional<std::span<double>> vector_for(const Formula& amplitude, SeparatedLoad& load) {
  const int count = load.vectors.columns();
  for (int l = 0; l < count; ++l) {
    if ((load.amplitudes[l] - amplitude).constant() == 0.0) return load.vectors[l];
  }
  if (count == max_terms) return std::nullopt;
  Block vectors(load.vectors.rows(), count + 1);
  copy(load.vectors, vectors.slice(0, count));
  load.vectors = std::move(vectors);
  load.amplitudes.push_back(amplitude);
  return load.vectors[count];
}

}  // namespace hbvm

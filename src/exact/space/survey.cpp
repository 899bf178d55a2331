#include "exact/space/survey.hpp"

#include <numbers>

#include "base/dense.hpp"
#include "exact/modal/modal_motion.hpp"

namespace hbvm::exact {
namespace {

constexpr int even_times = 64;
constexpr int piece_times = 64;
constexpr int early_times = 60;  // which fall by √2 each

// A decaying field keeps at most this many times its present size, as under plain steps.
constexpr double memory_factor = 10;

// The rounding of a state sets the fastest mode moving with this part of u.
constexpr double stirred_part = 16 * round_off;

// √(xᵀ A x) for each column x.
std::vector<double> lengths(const SmallMatrix& x, const SmallMatrix& a) {
  const SmallMatrix images = times(a, x);
  std::vector<double> result(x.columns());
  for (int j = 0; j < x.columns(); ++j) {
    double square = 0;
    for (int i = 0; i < x.rows(); ++i) square += x(i, j) * images(i, j);
    result[j] = std::isnan(square) ? INFINITY : std::sqrt(std::abs(square));
  }
  return result;
}

double early_time(int i, double start, double end) {
  return start + (end - start) * std::exp2(-i / 2.0);
}

double largest(const std::vector<double>& values) { return std::ranges::max(values); }

double ratio(double error, double size) {
  return error <= 0 ? 0 : std::isfinite(size) ? error / size : INFINITY;
}

}  // namespace

bool is_early(double t, double start, double end) {
  const double halvings = -std::log2((t - start) / (end - start));
  return t == early_time(static_cast<int>(std::lround(2 * halvings)), start, end);
}

std::vector<double> survey_times(const LoadSeries& loads, double start, double end) {
  const double span = end - start;
  std::vector<double> times{end};
  // Unevenly, so that no period of the motion fits between them all.
  const auto offset = [](int i) { return std::fmod((i + 1) * std::numbers::phi, 1.0); };
  for (int i = 0; i < even_times; ++i) times.push_back(start + span * (i + offset(i)) / even_times);
  for (int i = 1; i <= early_times; ++i) times.push_back(early_time(i, start, end));
  const size_t first = loads.piece_from(start, end), last = loads.piece_from(end, start);
  const std::span<const LoadSeries::Piece> pieces = loads.pieces().subspan(first, last + 1 - first);
  for (size_t i = 0, count = std::min<size_t>(piece_times, pieces.size()); i < count; ++i) {
    const LoadSeries::Piece& piece = pieces[i * pieces.size() / count];
    times.push_back(std::lerp(piece.from, piece.to, offset(static_cast<int>(i))));
  }
  std::erase_if(times, [&](double t) { return !((t - start) * span > 0) || (t - end) * span > 0; });
  std::ranges::sort(times, {}, [&](double t) { return t * span; });
  return times;
}

Survey survey(const ModalSystem& system, const LoadSeries& loads, double start,
              std::vector<double> times) {
  const int size = system.coordinates.columns(), count = static_cast<int>(times.size());
  const int outputs = static_cast<int>(system.start.size());
  SmallMatrix values(outputs, count);
  ModalMotion motion(system.modes, loads, start, times.back());
  for (int i = 0; i < count; ++i) {
    motion.skip_to(times[i]);
    motion.outputs_at(times[i], {&values(0, i), system.start.size()});
  }
  Survey result{std::move(times)};
  for (int j = system.massless; j < std::ssize(system.stiffnesses); ++j) {
    double speed = 0;
    for (int i = 0; i < count; ++i) speed = std::max(speed, std::abs(values(size + j, i)));
    result.tones.push_back({std::sqrt(std::abs(system.stiffnesses[j])), speed});
  }
  for (size_t j = 0; outputs == size && j < system.modes.rates.size(); ++j)
    result.tones.push_back({std::abs(system.modes.rates[j]), std::abs(system.modes.start[j])});
  std::ranges::sort(result.tones, std::greater());
  for (int first = 0; first < outputs; first += size)
    result.fields.push_back(hbvm::times(system.coordinates, values.part(first, 0, size, count)));
  return result;
}

double Survey::highest_frequency(double part) const {
  double whole = 0, above = 0;
  for (const auto& [frequency, size] : tones) whole += size * size;
  for (const auto& [frequency, size] : tones) {
    above += size * size;
    if (!(above <= part * part * whole)) return frequency;
  }
  return 0;
}

// u and v are measured with and without the masses, since a light unknown is as much of an answer.
// A fast mode that neither space has yet shows in the strain energy first, so that counts towards
// v.
Comparison compare(const Survey& smaller, const Survey& larger, const ProjectedSystem& large,
                   const ModalSystem& modes) {
  const int count = static_cast<int>(larger.times.size());
  std::vector<SmallMatrix> changes;
  changes.reserve(larger.fields.size());
  for (size_t field = 0; field < larger.fields.size(); ++field)
    changes.push_back(larger.fields[field] - smaller.fields[field].part(0, 0, large.size(), count));
  const std::vector<double> plain = lengths(larger.fields[0], large.gram),
                            plain_change = lengths(changes[0], large.gram);
  const std::vector<double> u = lengths(larger.fields[0], large.mass);
  const std::vector<double> u_change = lengths(changes[0], large.mass);
  Comparison result;
  if (large.order == 1) {
    double size = 0;
    for (int i = 0; i < count; ++i) {
      size = std::max(size, plain[i]);
      const double now = large.conserves ? size : std::min(size, memory_factor * plain[i]);
      result.errors.push_back(
          {std::max(ratio(plain_change[i], now), ratio(u_change[i], largest(u)))});
    }
    return result;
  }

  const std::vector<double> v_change = lengths(changes[1], large.mass);
  const std::vector<double> strain_change = lengths(changes[0], large.stiffness);
  const double speed = largest(lengths(larger.fields[1], large.mass));
  const double strain = std::max(speed, largest(lengths(larger.fields[0], large.stiffness)));
  const double fastest =
      modes.massless < large.size() ? std::sqrt(std::abs(modes.stiffnesses[modes.massless])) : 0;
  const double plain_size = largest(plain), size = largest(u);
  const double noise = stirred_part * fastest * size,
               plain_noise = stirred_part * fastest * plain_size;
  const std::vector<double> plain_v_change = lengths(changes[1], large.gram);
  const double plain_speed = largest(lengths(larger.fields[1], large.gram));
  for (int i = 0; i < count; ++i) {
    result.errors.push_back({std::max(ratio(plain_change[i], plain_size), ratio(u_change[i], size)),
                             std::max({ratio(v_change[i] - noise, speed),
                                       ratio(plain_v_change[i] - plain_noise, plain_speed),
                                       ratio(strain_change[i] - noise, strain)})});
  }
  result.frequency = ratio(speed, size);
  result.error_frequency = ratio(largest(v_change), largest(u_change));
  return result;
}

}  // namespace hbvm::exact

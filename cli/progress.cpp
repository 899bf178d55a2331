#include "progress.hpp"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "describe.hpp"

namespace hbvm::cli {
namespace {

constexpr int bar_width = 24;

// A line that wraps could not be drawn over.
void draw(std::string_view line) {
  winsize size{};
  const bool known = ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0;
  const std::string text = fmt::format("\r{}\033[K", line.substr(0, known ? size.ws_col - 1 : 79));
  std::fputs(text.c_str(), stderr);
}

}  // namespace

void ProgressBar::erase() { draw(""); }

void ProgressBar::show(double t) {
  const double seconds = seconds_since(started_);
  const double fraction = t == start_ ? 0 : (t - start_) / (end_ - start_);
  if (first_fraction_ == 0) {
    first_fraction_ = fraction;
    first_seconds_ = seconds;
  }

  std::string bar(std::clamp(static_cast<int>(fraction * bar_width), 0, bar_width), '#');
  bar.resize(bar_width, '-');
  std::string line =
      fmt::format("[{}] {:3}%  t = {:.5g}", bar, static_cast<int>(100 * fraction), t);
  if (fraction > first_fraction_) {
    const double left = (1 - fraction) * (seconds - first_seconds_) / (fraction - first_fraction_);
    line += fmt::format("  {} left", format_seconds(std::max(1.0, std::round(left))));
  }
  draw(line);
}

}  // namespace hbvm::cli

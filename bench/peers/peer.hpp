#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#ifdef __SSE2__
#include <pmmintrin.h>
#endif

namespace bench {

// A peer's command line: KEY=VALUE...
class Settings {
 public:
  Settings(int argc, char** argv) {
    for (const std::string& argument : std::vector<std::string>(argv + 1, argv + argc)) {
      const std::size_t equals = argument.find('=');
      values_[argument.substr(0, equals)] = argument.substr(equals + 1);
    }
  }

  bool has(const std::string& key) const { return values_.contains(key); }
  double number(const std::string& key) const { return std::stod(text(key)); }
  int integer(const std::string& key) const { return std::stoi(text(key)); }
  const std::string& text(const std::string& key) const {
    if (!has(key)) throw std::invalid_argument(key + "=... is missing");
    return values_.at(key);
  }

 private:
  std::map<std::string, std::string> values_;
};

// A file of raw values.
template <class T>
std::vector<T> read(const std::string& path) {
  std::vector<T> values(std::filesystem::file_size(path) / sizeof(T));
  std::ifstream file(path, std::ios::binary);
  if (!file.read(reinterpret_cast<char*>(values.data()), std::ssize(values) * sizeof(T)))
    throw std::runtime_error("cannot read " + path);
  return values;
}

inline void flush_subnormals() {
#if defined(__SSE2__)
  _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
  _MM_SET_DENORMALS_ZERO_MODE(_MM_DENORMALS_ZERO_ON);
#elif defined(__aarch64__)
  __builtin_aarch64_set_fpcr(__builtin_aarch64_get_fpcr() | 1U << 24);
#endif
}

// Times solve(settings), prints the seconds and writes the result to the file `out` as raw doubles.
template <class Solve>
int run_peer(int argc, char** argv, Solve solve) {
  try {
    const Settings settings(argc, argv);
    flush_subnormals();
    const std::clock_t processor_start = std::clock();
    const auto start = std::chrono::steady_clock::now();
    const std::vector<double> result = solve(settings);
    const std::chrono::duration<double> wall = std::chrono::steady_clock::now() - start;
    // Other load must not count against a peer, but processor time may come in ticks of 10 ms.
    const double processor = static_cast<double>(std::clock() - processor_start) / CLOCKS_PER_SEC;
    const double seconds = std::min(wall.count(), processor + 0.01);
    std::ofstream file(settings.text("out"), std::ios::binary);
    file.write(reinterpret_cast<const char*>(result.data()), std::ssize(result) * sizeof(double));
    if (!file.flush()) throw std::runtime_error("cannot write " + settings.text("out"));
    fmt::print("{}\n", seconds);
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}

}  // namespace bench

#include "signals.hpp"

#include <unistd.h>

#include <ctime>

#include "base/ranks.hpp"

namespace hbvm::cli {
namespace {

std::atomic<bool> received;
std::atomic<int> first_signal;
std::atomic<double> first_time;

// Tools such as `timeout` send one signal twice, which must not count as impatience.
void note_signal(int number) {
  timespec now{};
  clock_gettime(CLOCK_MONOTONIC, &now);
  const double time = static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
  if (!received) {
    first_time = time;
    first_signal = number;
    received = true;
  } else if (time > first_time + 1) {
    _exit(128 + number);
  }
}

}  // namespace

SignalGuard::SignalGuard() {
  received = false;
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGUSR1, SIGPIPE, SIGXFSZ}) {
    if (number == SIGUSR1 && !ranks().distributed()) continue;
    struct sigaction action {};
    sigaction(number, nullptr, &action);
    if (number == SIGHUP && action.sa_handler == SIG_IGN) continue;  // under nohup
    previous_.emplace_back(number, action);
    action.sa_handler = number == SIGPIPE || number == SIGXFSZ ? SIG_IGN : note_signal;
    action.sa_flags = SA_RESTART;
    sigaction(number, &action, nullptr);
  }
}

SignalGuard::~SignalGuard() {
  for (const auto& [number, action] : previous_) sigaction(number, &action, nullptr);
}

const std::atomic<bool>& SignalGuard::interrupted() { return received; }

int SignalGuard::exit_status() const {
  return 128 + static_cast<int>(max_over_ranks(first_signal));
}

}  // namespace hbvm::cli

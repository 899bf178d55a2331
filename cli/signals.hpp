#pragma once

#include <atomic>
#include <csignal>
#include <utility>
#include <vector>

namespace hbvm::cli {

// While this lives, SIGINT, SIGTERM and SIGHUP ask the run to stop after its step, and another a
// second or more later ends the process. Signals that stand for a failed write become errors.
class SignalGuard {
 public:
  SignalGuard();
  ~SignalGuard();
  SignalGuard(const SignalGuard&) = delete;
  SignalGuard& operator=(const SignalGuard&) = delete;

  const std::atomic<bool>& interrupted() const;
  int exit_status() const;  // 128 + the signal

 private:
  std::vector<std::pair<int, struct sigaction>> previous_;
};

}  // namespace hbvm::cli

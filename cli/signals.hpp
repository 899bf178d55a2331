#pragma once

#include <atomic>
#include <csignal>
#include <utility>
#include <vector>

namespace hbvm::cli {

// While this lives, SIGINT, SIGTERM and SIGHUP ask the run to stop after its step, and another a
// second or more later ends the process. Signals that stand for a failed write become errors.
// Under MPI, SIGUSR1 asks too: mpirun passes it on, while after the others it soon kills the ranks.
class SignalGuard {
 public:
  SignalGuard();
  ~SignalGuard();
  SignalGuard(const SignalGuard&) = delete;
  SignalGuard& operator=(const SignalGuard&) = delete;

  static const std::atomic<bool>& interrupted();
  int exit_status() const;  // 128 + the signal, whichever rank had it

 private:
  std::vector<std::pair<int, struct sigaction>> previous_;
};

}  // namespace hbvm::cli

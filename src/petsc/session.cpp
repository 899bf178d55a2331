#include "petsc/session.hpp"

#include <cctype>
#include <chrono>
#include <cstdio>
#include <span>
#include <thread>

#include "petsc/handles.hpp"

namespace hbvm::petsc {
namespace {

using namespace std::chrono_literals;
using Clock = std::chrono::steady_clock;

// A failed rank waits so long for the others to end too, and then so long for a lower rank to claim
// the message. Longer waits print it twice more rarely, but hold up the end of a failed job.
constexpr auto wait_for_others = 1000ms, wait_for_claims = 300ms;
constexpr auto wait_for_abort = 30s;  // after which a rank that yielded speaks after all

bool is_flag(const std::string& word) {
  return word.starts_with("--") ||
         (word.starts_with('-') && std::isalpha(static_cast<unsigned char>(word[1])));
}

// Nearly all of PETSc's names have an underscore, and a mistyped flag such as -json has none.
bool is_petsc_option(const std::string& word) {
  return is_flag(word) && word[1] != '-' && (word.find('_') != word.npos || word == "-info");
}

// Sleeps, so that a rank that is done takes no core from one that is not.
template <class Condition>
bool wait_for(Clock::duration limit, const Condition& met) {
  for (const Clock::time_point start = Clock::now(); !met(); std::this_thread::sleep_for(1ms)) {
    if (Clock::now() - start > limit) return false;
  }
  return true;
}

}  // namespace

Session::Session(std::vector<std::string>& words) {
  std::vector<std::string> others;
  bool may_be_value = false;
  for (std::string& word : words) {
    // -log_view would take the problem file for the place to write its log.
    const bool value = may_be_value && !is_flag(word) && !word.ends_with(".toml");
    may_be_value = is_petsc_option(word);
    (may_be_value || value ? options_ : others).push_back(std::move(word));
  }
  words = std::move(others);

  MPI_Init(nullptr, nullptr);
  MPI_Comm_dup(MPI_COMM_WORLD, &communicator_);
  MPI_Comm_rank(communicator_, &rank_);
  MPI_Comm_size(communicator_, &size_);
  leak_when_unwinding = true;
}

void Session::start_petsc(FILE* log) {
  for (std::string& option : options_) arguments_.push_back(option.data());
  int count = static_cast<int>(arguments_.size());
  arguments_.push_back(nullptr);
  char** arguments = arguments_.data();
  PETSC_STDOUT = log;
  check(PetscPushErrorHandler(PetscReturnErrorHandler, nullptr));
  check(PetscInitialize(&count, &arguments, nullptr, nullptr));
}

int Session::end(int status, const std::string& message) {
  MPI_Request barrier = MPI_REQUEST_NULL;
  MPI_Ibarrier(communicator_, &barrier);
  const bool all_came = wait_for(message.empty() ? Clock::duration::max() : wait_for_others, [&] {
    int done = 0;
    MPI_Test(&barrier, &done, MPI_STATUS_IGNORE);
    return done != 0;
  });
  if (!all_came) abort_all(status, message);

  struct {
    int rank, status;
  } lowest{message.empty() ? size_ : rank_, status};
  MPI_Allreduce(MPI_IN_PLACE, &lowest, 1, MPI_2INT, MPI_MINLOC, communicator_);
  if (lowest.rank == rank_) std::fputs(message.c_str(), stderr);
  if (lowest.rank == size_) {  // after an error, PETSc's objects may be in any state
    warn_of_unused_options();
    if (PetscFinalize() != 0 && rank_ == 0) {
      std::fputs("warning: PETSc could not write its logs\n", stderr);
    }
  }
  MPI_Finalize();
  return lowest.status;
}

// Ends the job with one message, although some ranks wait elsewhere and cannot help to choose who
// prints it. Each failed rank sends a claim to all others, unless it has already received one. The
// lowest rank that claimed prints.
void Session::abort_all(int status, const std::string& message) const {
  const auto claimed_below = [&](int end) {
    int found = 0;
    for (int rank = 0; rank < end && found == 0; ++rank) {
      MPI_Iprobe(rank, 0, communicator_, &found, MPI_STATUS_IGNORE);
    }
    return found != 0;
  };
  const bool claims = !claimed_below(size_);
  std::vector<MPI_Request> requests(size_, MPI_REQUEST_NULL);
  for (int rank = 0; claims && rank < size_; ++rank) {
    if (rank != rank_) MPI_Isend(nullptr, 0, MPI_BYTE, rank, 0, communicator_, &requests[rank]);
  }
  const bool yields = !claims || wait_for(wait_for_claims, [&] {
    int sent = 0;
    MPI_Testall(size_, requests.data(), &sent, MPI_STATUSES_IGNORE);
    return claimed_below(rank_);
  });
  if (yields) std::this_thread::sleep_for(wait_for_abort);  // the speaker ends this process
  std::fputs(message.c_str(), stderr);
  MPI_Abort(MPI_COMM_WORLD, status);
  std::_Exit(status);
}

// A misspelt option would otherwise pass in silence. Those about options are read only at the end.
void Session::warn_of_unused_options() const {
  PetscInt count = 0;
  char** names = nullptr;
  if (rank_ != 0 || PetscOptionsLeftGet(nullptr, &count, &names, nullptr) != 0) return;
  for (const std::string_view name : std::span(names, count)) {
    if (name.starts_with("options_")) continue;
    std::fprintf(stderr, "warning: PETSc had no use for the option -%s\n",
                 std::string(name).c_str());
  }
  static_cast<void>(PetscOptionsLeftRestore(nullptr, &count, &names, nullptr));
}

}  // namespace hbvm::petsc

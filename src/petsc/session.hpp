#pragma once

#include <mpi.h>

#include <cstdio>
#include <string>
#include <vector>

namespace hbvm::petsc {

// MPI and PETSc for a whole program, in which any rank may fail while the others wait for it.
class Session {
 public:
  // Takes PETSc's options, and their values, out of the command line.
  explicit Session(std::vector<std::string>& words);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;

  // Throws Error, as for an options file that is missing. PETSc prints its logs to `log`.
  void start_petsc(FILE* log);

  // Each rank calls this once, with its exit status, and the message if it has failed. One message
  // is printed, and all return its status; or the job is aborted, if some rank never comes.
  int end(int status, const std::string& message);

 private:
  [[noreturn]] void abort_all(int status, const std::string& message) const;
  void warn_of_unused_options() const;

  std::vector<std::string> options_{"hbvm-mpi", "-no_signal_handler"};
  std::vector<char*> arguments_;  // PETSc keeps them
  MPI_Comm communicator_ = MPI_COMM_NULL;
  int rank_ = 0;
  int size_ = 1;
};

}  // namespace hbvm::petsc

#pragma once

#include "base/function_ref.hpp"
#include "base/ranks.hpp"
#include "pencil/operator_pencil.hpp"
#include "petsc/handles.hpp"

namespace hbvm::petsc {

// The ranks of an MPI communicator. Their traffic shows in PETSc's log as HBVMReduce and HBVMHalo.
class Communicator final : public Ranks, public PencilMaker {
 public:
  // `prefix` comes before "hbvm_" in the names of the solvers' options.
  explicit Communicator(MPI_Comm communicator, std::string prefix = "");
  ~Communicator() override;
  Communicator(const Communicator&) = delete;
  Communicator& operator=(const Communicator&) = delete;

  void sum(std::span<double> values) override { reduce(values, MPI_SUM); }
  void max(std::span<double> values) override { reduce(values, MPI_MAX); }
  void broadcast(std::span<std::byte> bytes, int root) override;
  void all_gather(std::span<const std::byte> mine, std::span<std::byte> all) override;
  void all_to_all(std::span<const std::byte> out, std::span<std::byte> in) override;
  void exchange(std::span<const Message> sends, std::span<const Message> receives) override;
  std::unique_ptr<OperatorPencil> split_pencil(Index rows, int degree,
                                               std::vector<PencilTerm> terms) override;

  // Runs `body` on all ranks. If it throws on any, this throws on all: what was thrown, or else an
  // error with the first such rank's message. Meanwhile every call of Ranks, exchange() too, is
  // collective, and starts by asking whether a rank has left.
  void collectively(FunctionRef<void()> body);

 private:
  void agree(const std::exception_ptr& own_failure);
  void look_for_failure();
  void reduce(std::span<double> values, MPI_Op operation);

  MPI_Comm communicator_ = MPI_COMM_NULL;  // PETSc's private copy, in which the tag is ours
  PetscMPIInt tag_ = 0;
  std::string prefix_;
  PetscLogEvent reduction_ = 0;
  PetscLogEvent halo_ = 0;
  std::vector<MPI_Request> requests_;
  bool watchful_ = false;  // inside collectively(), until a failure is known to all
};

inline double from_first_rank(double value) {
  ranks().broadcast(std::as_writable_bytes(std::span(&value, 1)), 0);
  return value;
}

}  // namespace hbvm::petsc

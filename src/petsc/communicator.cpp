#include "petsc/communicator.hpp"

#include <array>
#include <cstdio>

#include "hbvm/error.hpp"
#include "petsc/ksp_pencil.hpp"

namespace hbvm::petsc {
namespace {

class Logged {
 public:
  explicit Logged(PetscLogEvent event) : event_(event) {
    check(PetscLogEventBegin(event_, nullptr, nullptr, nullptr, nullptr));
  }
  ~Logged() { static_cast<void>(PetscLogEventEnd(event_, nullptr, nullptr, nullptr, nullptr)); }
  Logged(const Logged&) = delete;
  Logged& operator=(const Logged&) = delete;

 private:
  PetscLogEvent event_;
};

void check_mpi(int code) { check(code == MPI_SUCCESS ? PetscErrorCode{} : PETSC_ERR_MPI); }

// MPI counts in ints, so long messages go in pieces.
template <class Send>
void in_pieces(std::span<std::byte> bytes, const Send& send) {
  constexpr size_t longest = size_t{1} << 30U;
  for (size_t first = 0; first < bytes.size(); first += longest)
    check_mpi(send(&bytes[first], static_cast<int>(std::min(longest, bytes.size() - first))));
}

}  // namespace

Communicator::Communicator(MPI_Comm communicator, std::string prefix) : prefix_(std::move(prefix)) {
  distributed_ = true;
  check(PetscLogEventRegister("HBVMReduce", PETSC_OBJECT_CLASSID, &reduction_));
  check(PetscLogEventRegister("HBVMHalo", PETSC_OBJECT_CLASSID, &halo_));
  check(PetscCommDuplicate(communicator, &communicator_, &tag_));
  check_mpi(MPI_Comm_rank(communicator_, &rank_));
  check_mpi(MPI_Comm_size(communicator_, &size_));
}

Communicator::~Communicator() { static_cast<void>(PetscCommDestroy(&communicator_)); }

void Communicator::agree(const std::exception_ptr& own_failure) {
  int first = own_failure ? rank_ : size_;
  {
    const Logged logged(reduction_);
    check_mpi(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, communicator_));
  }
  if (first == size_) return;
  watchful_ = false;
  struct {
    bool bad_input = false;
    std::array<char, 2048> message{"another rank threw an exception"};
  } report;
  try {
    if (rank_ == first) std::rethrow_exception(own_failure);
  } catch (const std::exception& error) {
    report.bad_input = dynamic_cast<const InputError*>(&error) != nullptr;
    std::snprintf(report.message.data(), report.message.size(), "%s", error.what());
  } catch (...) {  // NOLINT(bugprone-empty-catch): it has no message
  }
  broadcast(std::as_writable_bytes(std::span(&report, 1)), first);
  if (own_failure) std::rethrow_exception(own_failure);
  if (report.bad_input) throw InputError(report.message.data());
  throw std::runtime_error(report.message.data());
}

void Communicator::look_for_failure() {
  if (watchful_) agree(nullptr);
}

void Communicator::collectively(FunctionRef<void()> body) {
  look_for_failure();
  const bool nested = std::exchange(watchful_, true);
  try {
    body();
  } catch (...) {
    if (watchful_) agree(std::current_exception());
    throw;
  }
  look_for_failure();
  watchful_ = nested;
}

void Communicator::reduce(std::span<double> values, MPI_Op operation) {
  look_for_failure();
  const Logged logged(reduction_);
  const int count = static_cast<int>(values.size());
  check_mpi(
      MPI_Allreduce(MPI_IN_PLACE, values.data(), count, MPI_DOUBLE, operation, communicator_));
}

void Communicator::broadcast(std::span<std::byte> bytes, int root) {
  look_for_failure();
  in_pieces(bytes, [&](std::byte* piece, int count) {
    return MPI_Bcast(piece, count, MPI_BYTE, root, communicator_);
  });
}

void Communicator::all_gather(std::span<const std::byte> mine, std::span<std::byte> all) {
  look_for_failure();
  const Logged logged(reduction_);
  const int count = static_cast<int>(mine.size());
  check_mpi(
      MPI_Allgather(mine.data(), count, MPI_BYTE, all.data(), count, MPI_BYTE, communicator_));
}

void Communicator::all_to_all(std::span<const std::byte> out, std::span<std::byte> in) {
  look_for_failure();
  const int count = static_cast<int>(out.size() / size_);
  check_mpi(MPI_Alltoall(out.data(), count, MPI_BYTE, in.data(), count, MPI_BYTE, communicator_));
}

void Communicator::exchange(std::span<const Message> sends, std::span<const Message> receives) {
  look_for_failure();
  const Logged logged(halo_);
  requests_.clear();
  for (const Message& message : receives) {
    in_pieces(message.bytes, [&](std::byte* piece, int count) {
      MPI_Request* request = &requests_.emplace_back();
      return MPI_Irecv(piece, count, MPI_BYTE, message.rank, tag_, communicator_, request);
    });
  }
  for (const Message& message : sends) {
    in_pieces(message.bytes, [&](std::byte* piece, int count) {
      MPI_Request* request = &requests_.emplace_back();
      return MPI_Isend(piece, count, MPI_BYTE, message.rank, tag_, communicator_, request);
    });
  }
  const int count = static_cast<int>(requests_.size());
  check_mpi(MPI_Waitall(count, requests_.data(), MPI_STATUSES_IGNORE));
}

std::unique_ptr<OperatorPencil> Communicator::split_pencil(Index rows, int degree,
                                                           std::vector<PencilTerm> terms) {
  return std::make_unique<KspPencil>(communicator_, prefix_ + "hbvm_", rows, degree,
                                     std::move(terms));
}

}  // namespace hbvm::petsc

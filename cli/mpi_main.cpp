#include <algorithm>

#include "command.hpp"
#include "hbvm/error.hpp"
#include "petsc/communicator.hpp"
#include "petsc/session.hpp"

namespace hbvm::cli {
namespace {

// These are how PETSc refuses its options, or a problem that is too large.
Complaint complaint_about_petsc(const petsc::Error& error) {
  switch (error.code()) {
    case PETSC_ERR_MEM:
      return complaint_about(std::bad_alloc());
    case PETSC_ERR_ARG_UNKNOWN_TYPE:
    case PETSC_ERR_ARG_OUTOFRANGE:
    case PETSC_ERR_ARG_WRONG:
    case PETSC_ERR_FILE_OPEN:
    case PETSC_ERR_SUP:
    case PETSC_ERR_USER:
    case PETSC_ERR_USER_INPUT:
      return complaint_about(InputError(error.what()));
    default:
      return complaint_about(error);
  }
}

int run_on_all_ranks(std::vector<std::string> words) {
  petsc::Session session(words);
  Complaint complaint;
  try {
    session.start_petsc(std::ranges::count(words, "--json") > 0 ? stderr : stdout);
    petsc::Communicator world(PETSC_COMM_WORLD);
    const RankScope scope(world);
    complaint.status = run_or_throw(words);
  } catch (const petsc::Error& error) {
    complaint = complaint_about_petsc(error);
  } catch (const std::exception& error) {
    complaint = complaint_about(error);
  }
  return session.end(complaint.status, complaint.line);
}

}  // namespace
}  // namespace hbvm::cli

int main(int argc, char** argv) { return hbvm::cli::run_on_all_ranks({argv + 1, argv + argc}); }

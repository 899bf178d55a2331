#include "io/files/first_rank.hpp"

#include <algorithm>
#include <exception>
#include <stdexcept>

namespace hbvm::io {

void on_first_rank(FunctionRef<void()> work) {
  std::exception_ptr error;
  try {
    if (is_first_rank()) work();
  } catch (...) {
    error = std::current_exception();
  }
  if (!on_any_rank(error != nullptr)) return;
  if (error) std::rethrow_exception(error);
  throw std::runtime_error("the first rank has failed");
}

void send_to_first_rank(std::string_view mine, FunctionRef<void(std::string_view)> sink) {
  constexpr size_t piece = 1 << 20;
  const std::vector<size_t> sizes = from_each_rank(mine.size());
  if (!is_first_rank()) {
    for (size_t done = 0; done < mine.size(); done += piece) {
      const std::span bytes(const_cast<char*>(&mine[done]), std::min(piece, mine.size() - done));
      const Ranks::Message message{0, std::as_writable_bytes(bytes)};
      ranks().exchange({&message, 1}, {});
    }
    return;
  }
  sink(mine);
  std::vector<char> received;
  for (int rank = 1; rank < ranks().size(); ++rank) {
    for (size_t done = 0; done < sizes[rank]; done += piece) {
      received.resize(std::min(piece, sizes[rank] - done));
      const Ranks::Message message{rank, std::as_writable_bytes(std::span(received))};
      ranks().exchange({}, {&message, 1});
      sink({received.data(), received.size()});
    }
  }
}

}  // namespace hbvm::io

#include "io/store/record.hpp"

#include "io/files/checksum.hpp"
#include "io/files/first_rank.hpp"

namespace hbvm::io {

void RecordShape::collect(std::span<const double> own, ValueSink sink) const {
  if (ranks().size() == 1) return sink(0, own);
  if (is_first_rank()) sink(0, own.first(head));
  Index place = head;
  const auto pass_on = [&](std::string_view bytes) {
    const std::span values(reinterpret_cast<const double*>(bytes.data()),
                           bytes.size() / sizeof(double));
    sink(place, values);
    place += std::ssize(values);
  };
  for (Index column = 0; column < columns; ++column) {
    send_to_first_rank(bytes_of(own.subspan(head + column * rows.count(), rows.count())), pass_on);
  }
}

}  // namespace hbvm::io

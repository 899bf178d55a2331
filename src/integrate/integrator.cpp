#include "integrate/integrator.hpp"

#include <fmt/core.h>

#include "base/option_error.hpp"
#include "system/options.hpp"

namespace hbvm {

Integrator::Integrator(const Options& options) : options_(options) { check_options(options); }

Snapshot Integrator::save() const {
  Snapshot snapshot;
  Archive archive(snapshot);
  const_cast<Integrator&>(*this).exchange(archive);  // writing changes nothing
  return snapshot;
}

void Integrator::restore(const Snapshot& snapshot) {
  Archive archive(snapshot);
  exchange(archive);
  if ((options_.time.end - record_.t) * (options_.time.end - options_.time.start) < 0)
    throw OptionError("time.end", fmt::format("the saved run is already at t = {}", record_.t));
}

}  // namespace hbvm

#include "exact/choice.hpp"

#include <fmt/core.h>

#include "base/option_error.hpp"
#include "exact/exact_integrator.hpp"
#include "exact/unfit.hpp"
#include "integrate/twin_integrator.hpp"
#include "models/structure/structure_model.hpp"

namespace hbvm {
namespace {

using exact::ExactIntegrator;

bool insists(const Options& options) { return options.method.linear == LinearPart::exact; }

// Plain steps would need all the modes of this structure, for the matrix of its modal damping.
bool needs_a_space(const Model& model) {
  const auto* structure = dynamic_cast<const StructureModel*>(&model);
  return structure != nullptr && structure->damping_lacks_modal();
}

std::unique_ptr<Integrator> plain_steps(const IntegratorChoice& choice) {
  return std::make_unique<StepIntegrator>(choice.model, choice.initial, choice.options);
}

std::unique_ptr<Integrator> instead(const IntegratorChoice& choice, const std::string& cause) {
  if (insists(choice.options)) throw not_exact(cause);
  if (needs_a_space(choice.model)) {
    throw OptionError(
        "model.modal_damping",
        fmt::format("a structure of this size can have it only where it is integrated exactly, "
                    "which it cannot be, since {}; use model.rayleigh",
                    cause));
  }
  std::unique_ptr<Integrator> integrator = plain_steps(choice);
  if (choice.model.traits().linear || choice.model.traits().linear_callback)
    integrator->add_reason(fmt::format("The linear system takes plain steps, since {}.", cause));
  return integrator;
}

// For a model that no kept space and no polynomial serves, for this cause.
std::unique_ptr<Integrator> in_steps(const IntegratorChoice& choice, const std::string& cause) {
  if (dynamic_cast<const TwinOffer*>(&choice.model) == nullptr) return instead(choice, cause);
  if (!insists(choice.options)) {
    auto twin = TwinIntegrator::if_quicker(choice.model, choice.initial, choice.options);
    return twin ? std::move(twin) : instead(choice, cause);
  }
  const std::string obstacle = TwinIntegrator::obstacle(choice.model, choice.options);
  if (!obstacle.empty()) throw not_exact(fmt::format("{}, and {}", cause, obstacle));
  return std::make_unique<TwinIntegrator>(choice.model, choice.initial, choice.options);
}

}  // namespace

std::unique_ptr<Integrator> IntegratorChoice::plan() const {
  if (model.traits().holds_series) return plain_steps(*this);  // whose stepper has the choice
  const bool must_be_exact = insists(options) || needs_a_space(model);
  if (!must_be_exact && names_plain_steps(options)) return plain_steps(*this);
  if (options.method.linear == LinearPart::pade) return instead(*this, "method.linear is \"pade\"");
  if (options.method.spectral_radius < 1)
    return instead(*this, "method.spectral_radius is below 1, and exact integration damps nothing");
  if (is_fractional(options.time)) return instead(*this, "its derivative is of Caputo's kind");
  try {
    return std::make_unique<ExactIntegrator>(model, initial, options, watched, first_output,
                                             must_be_exact);
  } catch (const exact::Unfit& cause) {
    return in_steps(*this, cause.what());
  }
}

bool IntegratorChoice::begin(std::unique_ptr<Integrator>& integrator,
                             const std::function<bool()>& goes_on) const {
  auto* planned = dynamic_cast<ExactIntegrator*>(integrator.get());
  try {
    if (planned != nullptr) planned->begin(goes_on);
  } catch (const exact::Unfit& cause) {
    integrator.reset();
    integrator = in_steps(*this, cause.what());
  } catch (const exact::Interrupted&) {
    integrator.reset();
    integrator = plain_steps(*this);
    return false;
  }
  return true;
}

bool IntegratorChoice::resume(std::unique_ptr<Integrator>& integrator, const Snapshot& snapshot,
                              const std::function<bool()>& goes_on) const {
  const bool was_exact = ExactIntegrator::has_written(snapshot);
  const bool was_twin =
      TwinIntegrator::has_written(snapshot) && TwinIntegrator::obstacle(model, options).empty();
  if (was_twin) {
    integrator.reset();
    integrator = std::make_unique<TwinIntegrator>(model, initial, options);
  } else if (was_exact != (integrator->plan().linear == LinearPart::exact) ||
             dynamic_cast<TwinIntegrator*>(integrator.get()) != nullptr) {
    integrator.reset();
    try {
      integrator = was_exact ? std::make_unique<ExactIntegrator>(model, initial, options, watched,
                                                                 first_output, true)
                             : plain_steps(*this);
    } catch (const exact::Unfit& cause) {
      throw OptionError("method.linear",
                        fmt::format("the saved run cannot go on, since {}", cause.what()));
    }
  }
  integrator->restore(snapshot);
  if (integrator->record().t != options.time.start || !integrator->running()) return true;
  // The saved run took no step, so the choice is still open.
  integrator.reset();
  integrator = plan();
  return begin(integrator, goes_on);
}

}  // namespace hbvm

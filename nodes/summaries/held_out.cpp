// Asks each observed node for a closed form, and falls back on inference with the learned posteriors held.
#include "vmp/nodes/held_out.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <set>

#include "vmp/plugin/declaring.hpp"
#include "vmp/plugin/scoring.hpp"

namespace vmp {
namespace detail {
namespace {

using Names = std::set<std::string>;

/// Whether a plate that both have stands elsewhere in one than in the other.
bool has_moved_plate(const Plates& ours, const Plates& theirs) {
  for (std::size_t i = 0; i < ours.size(); ++i)
    for (std::size_t j = 0; j < theirs.size(); ++j)
      if (i != j && ours[i].name() == theirs[j].name()) return true;
  return false;
}

/// Closed forms read a posterior in the order of the trials' plates. Holding it puts it in that order.
std::vector<Posterior> in_order_of(const Graph& trials, std::vector<Posterior> learned, int threads) {
  const auto has_moved = [&](const Posterior& posterior) {
    const Var theirs = variable_of(posterior);
    return has_moved_plate(trials[theirs.name()].plates(), theirs.plates());
  };
  std::vector<Posterior> moved;
  std::ranges::copy_if(learned, std::back_inserter(moved), has_moved);
  if (moved.empty()) return learned;
  const Fit holding = infer(trials, {.max_sweeps = 0, .threads = threads, .search = false, .hold = moved});
  for (Posterior& posterior : learned)
    if (has_moved(posterior)) posterior = holding[variable_of(posterior).name()];
  return learned;
}

Names learned_names(const Graph& trials, const std::vector<Posterior>& learned) {
  Names names;
  for (const Posterior& posterior : learned) {
    const Var theirs = variable_of(posterior), ours = trials[theirs.name()];
    if (ours.values())
      throw ModelError(
          fmt::format("'{}' is observed in the new trials, so it cannot take a posterior", ours.name()));
    const auto &our_family = *named_variable(ours)->family, &their_family = *named_variable(theirs)->family;
    if (our_family.name() != their_family.name() || sizes(ours.plates(), our_family.value_shape()) !=
                                                        sizes(theirs.plates(), their_family.value_shape())) {
      throw ModelError(fmt::format("'{}' was learned as a {} on {}, but in the new trials it is a {} on {}",
                                   ours.name(), their_family.name(), plates_text(theirs.plates()),
                                   our_family.name(), plates_text(ours.plates())));
    }
    names.insert(ours.name());
  }
  return names;
}

/// For each observed variable, the latent ones that it depends on other than through a learned one.
std::map<std::string, Names> own_latents(const Outline& outline, const Names& learned) {
  std::map<std::string, Names> above, of_observed;
  for (const OutlineEntry& entry : outline) {
    if (learned.contains(entry.name)) continue;
    Names found;
    for (const std::string& parent : entry.parents) found.insert(above[parent].begin(), above[parent].end());
    if (!entry.observed) found.insert(entry.name);
    (entry.observed ? of_observed : above)[entry.name] = found;
  }
  return of_observed;
}

/// Nothing if a node has none, or if two share a latent variable and so cannot be scored apart.
std::optional<double> closed_forms(const Graph& trials, const std::vector<Posterior>& learned,
                                   const std::map<std::string, Names>& latents) {
  Names seen;
  for (const auto& entry : latents)
    for (const std::string& name : entry.second)
      if (!seen.insert(name).second) return {};
  double total = 0;
  for (const auto& entry : latents) {
    const Var observed = trials[entry.first];
    const auto* node = dynamic_cast<const ClosedFormScore*>(named_variable(observed)->family.get());
    const std::optional<double> own = node ? node->held_out(observed, learned) : std::nullopt;
    if (!own) return {};
    total += *own;
  }
  return total;
}

}  // namespace
}  // namespace detail

HeldOutScore held_out_score(const Graph& trials, const std::vector<Posterior>& learned,
                            const Options& options) {
  const std::vector<Posterior> ordered = detail::in_order_of(trials, learned, options.threads);
  const auto latents = detail::own_latents(trials.outline(), detail::learned_names(trials, ordered));
  if (latents.empty()) throw ModelError("the new trials observe nothing, so there is nothing to score");
  std::optional<double> exact;
  plugin::with_threads(options.threads, [&] { exact = detail::closed_forms(trials, ordered, latents); });
  if (exact) return {*exact, false};

  Options held = options;
  held.hold = learned;
  const Fit fit = infer(trials, held);
  detail::Names counted;
  for (const auto& [observed, own] : latents) {
    counted.insert(observed);
    counted.insert(own.begin(), own.end());
  }
  double bound = 0;
  for (const auto& [name, term] : fit.elbo_terms()) bound += counted.contains(name) ? term : 0;
  return {bound, true};
}

}  // namespace vmp

// The one way by which a posterior passes to another model: by the names of variables and of plates. Plates
// that have no namesake are paired in their order.
#pragma once

#include "src/fit/fit_data.hpp"

namespace vmp::detail {

/// What is known of a plate away from its graph.
struct Axis {
  std::string name;
  Index size;
};
using Axes = std::vector<Axis>;

Axes axes_of(const Plates& plates);

/// One variable's posterior on its way from a fit or a file.
struct Carried {
  /// With natural parameters alone, the rest is computed from them.
  std::shared_ptr<const Tracked> belief;
  /// By part: the plates of its rows. Empty if they are known to be the receiver's.
  std::vector<Axes> axes{};
  /// Whether the rows are those of all shards together.
  bool is_whole = false;
  std::string loop{};  ///< The plate by whose steps the entropy is kept, if that may not be the receiver's.
};

/// The posterior of a variable of a fit.
Carried carried_from(const FitData& fit, VarId variable);

/// For each element of `to`, the element of `from` that it stands for. Nothing if their sizes do not match.
std::optional<std::vector<Index>> matching_elements(const Axes& from, const Axes& to);

/// Why `target` cannot take the posterior of `source`, whatever their statistics; empty if it can. The reason
/// calls them "it" and `here`.
std::string why_unlike(const Variable& source, const Variable& target, const std::string& here);

/// Gives a variable a carried posterior with the same statistics. Throws an InputError if its plates do not
/// match.
void place(Session& session, VarId variable, const Carried& carried);

/// Starts the latent variables in turn, and gives each what `source` has for it. Returns which got something.
std::vector<bool> carry(Session& session, const std::function<std::optional<Carried>(VarId)>& source);

/// The state of a fit for another compilation of its graph, of the same or other data. A variable that
/// `takes` refuses keeps its start, and so does one that is pooled in only one of the two.
State carried_state(const FitData& fit, const Model& model, const std::function<bool(VarId)>& takes = {});

/// The same fit, compiled in another way.
FitData recompiled(FitData fit, const Compilation& compilation);

/// Asks for the statistics that the held posteriors have, so that their variables get the same families.
void request_statistics(const std::vector<Posterior>& held, Compilation& compilation);

/// The variable of `model` that takes a held posterior. Throws an InputError if there is none that fits.
VarId find_held(const Model& model, const Posterior& held);

/// As `place`. Features that were not in use stay so.
void place_held(Session& session, VarId variable, const Posterior& held);

}  // namespace vmp::detail

// A fit as named arrays. Saved files fix these names and layouts for good: docs/architecture.md lists them.
#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "src/calibrate/responses.hpp"
#include "src/engine/sweeps/updates.hpp"
#include "src/fit/carry.hpp"
#include "src/fit/snapshot.hpp"
#include "src/graph/fingerprint.hpp"
#include "src/minibatch/division.hpp"
#include "src/minibatch/stochastic.hpp"
#include "vmp/shards.hpp"

namespace vmp {
namespace {

using namespace detail;

Array fingerprint_array(std::uint64_t value) {
  return {static_cast<double>(value >> 32), static_cast<double>(value & UINT32_MAX)};
}

/// Column by column, as tables lie in memory.
Array to_array(const Table& table) {
  return Array(std::vector<double>(table.data(), table.data() + table.size()))
      .reshaped({table.cols(), table.rows()});
}

template <class AnyBelief, class Visit>
void each_table(const std::string& name, AnyBelief& belief, const Visit& visit) {
  const auto each = [&](const char* kind, auto& tables) {
    for (std::size_t i = 0; i < tables.size(); ++i)
      visit(fmt::format("variables/{}/{}/{}", name, kind, i), tables[i]);
  };
  each("natural", belief.natural);
  each("moments", belief.moments);
  each("extra", belief.extra);
}

Index whole_number(const Snapshot& snapshot, const std::string& name, double limit) {
  const double value = entry(snapshot, name, 1)[0];
  if (!(value >= 0 && value <= limit))
    throw InputError(fmt::format("the saved fit is damaged: '{}' is {}", name, value));
  return static_cast<Index>(value);
}

[[noreturn]] void refuse_stranger() {
  throw InputError("the saved fit is of another graph, or of other data");
}

std::string statistic_key(const std::string& variable) { return "variables/" + variable + "/has/"; }

std::string warning_key(std::size_t index) { return fmt::format("warnings/{}", index); }

std::vector<std::string> read_warnings(const Snapshot& snapshot) {
  std::vector<std::string> warnings;
  while (snapshot.contains(warning_key(warnings.size()))) {
    std::string text;
    for (const double byte : snapshot.at(warning_key(warnings.size()))) {
      if (!(byte >= 0 && byte < 256)) throw InputError("the saved fit is damaged: a warning is no text");
      text += static_cast<char>(static_cast<unsigned char>(byte));
    }
    warnings.push_back(std::move(text));
  }
  return warnings;
}

bool is_saved_by_groups(const Snapshot& snapshot, const std::string& variable) {
  return snapshot.contains("variables/" + variable + "/extra/0");
}

/// The variable's start gives every table its size. Nothing for a variable that was pooled in other groups
/// than its factor has now.
std::optional<Carried> read_belief(const Snapshot& snapshot, Session& session, VarId id) {
  const Vertex& variable = session.model().variables[id];
  const auto belief = std::make_shared<Tracked>(session[id]);
  if (is_saved_by_groups(snapshot, variable.name) &&
      (variable.pooled
           ? snapshot.at("variables/" + variable.name + "/extra/0").size() != belief->extra[0].size()
           : belief->extra.empty())) {
    return {};
  }
  each_table(variable.name, *belief, [&](const std::string& key, Table& table) {
    std::ranges::copy(entry(snapshot, key, table.size()), table.data());
  });
  // It may have had another loop. Its entropy is then computed again.
  const Array& entropy = entry(snapshot, "variables/" + variable.name + "/entropy", -1);
  belief->entropy.assign(entropy.begin(), entropy.end());
  belief->informed = variable.informed;
  const auto loops = std::ranges::count_if(
      variable.plates, [&](const Plate& plate) { return contains(session.model().loops, plate); });
  if (loops > 1) belief->entropy.clear();
  return Carried{belief};
}

/// A pooled variable is at its optimum given the others, so it follows from them if its groups have changed.
void refit_regrouped(const Snapshot& snapshot, Session& session, const std::vector<bool>& is_read) {
  const Model& model = session.model();
  const Array& trace = entry(snapshot, "trace", -1);
  for (VarId id = 0; id < model.size(); ++id) {
    if (!model[id].is_latent() || (is_read[id] && (!model.variables[id].pooled || trace.size() == 0)))
      continue;
    const std::vector<double> terms = is_read[id] ? session.elbo_terms() : std::vector<double>();
    const double saved = trace.size() > 0 ? trace[trace.size() - 1] : 0;
    if (!is_read[id] || std::reduce(terms.begin(), terms.end()) < saved - 1e-6 * std::abs(saved))
      update_alone(session, id, {});
  }
}

/// The fingerprint of format 1 was of the graph as its nodes lowered it, which nothing can compute now. The
/// saved posterior gives the saved ELBO only with its own graph and data, so that serves instead.
void check_by_elbo(FitData& fit) {
  if (fit.trace.empty()) return;
  const double gap = fit.trace.back() - fit.elbo();
  if (std::abs(gap) <= 1e-6 + 1e-9 * std::abs(fit.elbo())) return;
  // A shape near 0 has a vast entropy that its energy cancels, so its term depends on the order of the sums.
  for (std::size_t id = 0; id < fit.terms.size(); ++id) {
    if (!fit.model->variables[id].is_latent()) continue;
    const std::vector<double>& entropy = fit.state.beliefs[id]->entropy;
    if (std::abs(gap) <= 1e-14 * std::abs(std::reduce(entropy.begin(), entropy.end()))) {
      fit.terms[id] += gap;
      return;
    }
  }
  refuse_stranger();
}

/// Inputs that a program computes can differ in their last digits between processors, and so can their
/// fingerprint. The saved posterior then still gives the saved ELBO, to far more digits than other data
/// would.
Fit restore_if_alike(const Graph& graph, Snapshot snapshot, std::uint64_t own_fingerprint) {
  snapshot["fingerprint"] = fingerprint_array(own_fingerprint);
  try {
    Fit fit = restore(graph, snapshot);
    const std::vector<double>& trace = fit.elbo_trace();
    if (!fit.elbo_is_estimate() && !trace.empty() &&
        std::abs(trace.back() - fit.elbo()) <= 1e-12 * std::abs(fit.elbo()))
      return fit;
  } catch (const Error&) {
    // Its tables do not fit this graph.
  }
  refuse_stranger();
}

}  // namespace

const Array& detail::entry(const Snapshot& snapshot, const std::string& name, Index size) {
  const auto found = snapshot.find(name);
  if (found == snapshot.end() || (size >= 0 && found->second.size() != size)) {
    throw InputError(fmt::format(
        "the saved fit is damaged or of another graph: '{}' is missing or has the wrong size", name));
  }
  return found->second;
}

Compilation detail::compilation_of(const Snapshot& snapshot, const Declarations& graph, int format) {
  Compilation compilation{.forecasts = format > 1 && whole_number(snapshot, "forecasts", 1) == 1,
                          .precise = snapshot.contains("precise")};
  for (const auto& [name, id] : graph.named) {
    const auto natural = snapshot.find("variables/" + name + "/natural/0");
    const auto is_beside_it = [&, id = id](const VariableDeclaration& other) {
      return other.values && other.is_random() && other.plates == graph.variables[id].plates;
    };
    if (natural != snapshot.end() && natural->second.size() > 0 && !is_saved_by_groups(snapshot, name) &&
        std::ranges::any_of(graph.variables, is_beside_it))
      compilation.unpooled.push_back(id);
    const std::string prefix = statistic_key(name);
    for (auto key = snapshot.lower_bound(prefix); key != snapshot.end() && key->first.starts_with(prefix);
         ++key)
      compilation.statistics[name].push_back(key->first.substr(prefix.size()));
  }
  return compilation;
}

int detail::format_of(const Snapshot& snapshot) {
  const int format =
      snapshot.contains("format") ? static_cast<int>(whole_number(snapshot, "format", 1e9)) : 1;
  if (format > format_version) {
    throw InputError(fmt::format("the saved fit has format version {}; this release reads versions 1 to {}",
                                 format, format_version));
  }
  return format;
}

void detail::read_skipped(const Snapshot& snapshot, Session& session) {
  for (const Plate& loop : session.model().loops) {
    // A formula that is lowered in another way may have a loop that the fit did not have.
    if (!snapshot.contains("resting/" + loop.name())) continue;
    const Array& skipped = entry(snapshot, "resting/" + loop.name(), loop.size());
    for (Index step = 0; step < loop.size(); ++step) session.skip({loop, step}, skipped[step] != 0);
  }
}

FitData detail::restored_fit(const Graph& graph, const std::shared_ptr<const Model>& model,
                             const std::vector<bool>& held, Session& session, const Snapshot& snapshot) {
  const Array& trace = entry(snapshot, "trace", -1);
  return {.origin = graph.detail(),
          .model = model,
          .schedule = schedule_without(*model, held),
          .held = held,
          .state = session.state(),
          .terms = session.elbo_terms(),
          .trace = {trace.begin(), trace.end()},
          .sweeps = whole_number(snapshot, "sweeps", 1e18),
          .status = static_cast<Status>(whole_number(snapshot, "status", 2)),
          .runs_done = static_cast<int>(whole_number(snapshot, "runs", INT32_MAX)),
          .warnings = read_warnings(snapshot)};
}

Snapshot detail::standing_of(const FitData& fit) {
  const Model& model = *fit.model;
  Snapshot snapshot{{"format", static_cast<double>(format_version)},
                    {"forecasts", model.compilation.forecasts || !model.has_unobserved_ends ? 1.0 : 0.0},
                    {"trace", fit.trace},
                    {"sweeps", static_cast<double>(fit.sweeps)},
                    {"status", static_cast<double>(fit.status)},
                    {"runs", static_cast<double>(fit.runs_done)}};
  if (model.compilation.precise) snapshot["precise"] = 1.0;
  for (const Vertex& variable : model.variables) {
    const auto wanted = model.compilation.statistics.find(variable.name);
    if (!variable.is_latent() || wanted == model.compilation.statistics.end()) continue;
    for (const std::string& statistic : wanted->second)
      snapshot[statistic_key(variable.name) + statistic] = 1.0;
  }
  for (std::size_t loop = 0; loop < model.loops.size(); ++loop)
    snapshot["resting/" + model.loops[loop].name()] = fit.state.skipped[loop];
  for (std::size_t i = 0; i < fit.warnings.size(); ++i)
    snapshot[warning_key(i)] = std::vector<unsigned char>(fit.warnings[i].begin(), fit.warnings[i].end());
  return snapshot;
}

Snapshot Fit::snapshot() const {
  const Model& model = *data_->model;
  Snapshot snapshot = standing_of(*data_);
  snapshot["fingerprint"] = fingerprint_array(data_->parts ? data_->whole_graph : fingerprint(model.graph));
  for (std::size_t id = 0; id < model.variables.size(); ++id) {
    if (!model.variables[id].is_latent()) continue;
    const std::string& name = model.variables[id].name;
    const Tracked& belief = *data_->state.beliefs[id];
    each_table(name, belief,
               [&](const std::string& key, const Table& table) { snapshot[key] = to_array(table); });
    snapshot["variables/" + name + "/entropy"] = belief.entropy;
    if (data_->held[id]) snapshot["variables/" + name + "/held"] = 1.0;
  }
  if (data_->parts) save_minibatches(*data_, snapshot);
  if (data_->calibration) data_->calibration->save(model, snapshot);
  return snapshot;
}

Fit restore(const Graph& graph, const Snapshot& snapshot) {
  if (snapshot.contains("portable")) return restore_portable(graph, snapshot);
  const int format = format_of(snapshot);
  const std::uint64_t whole_graph = fingerprint(*graph.detail());
  if (entry(snapshot, "fingerprint", 2) != fingerprint_array(whole_graph) && format > 1)
    return restore_if_alike(graph, snapshot, whole_graph);
  const std::optional<Plate> parts = saved_parts(snapshot, *graph.detail());
  const auto model =
      std::make_shared<const Model>(parts ? Division(*graph.detail(), *parts).shared() : *graph.detail(),
                                    compilation_of(snapshot, *graph.detail(), format));
  Session session(*model);
  std::vector<bool> held(model->size());
  const std::vector<bool> is_read = carry(session, [&](VarId id) {
    held[id] = snapshot.contains("variables/" + model->variables[id].name + "/held");
    return read_belief(snapshot, session, id);
  });
  read_skipped(snapshot, session);
  if (format > 1 && !parts) refit_regrouped(snapshot, session, is_read);
  FitData fit = restored_fit(graph, model, held, session, snapshot);
  if (parts) {
    std::tie(fit.parts, fit.whole_graph) = std::pair(parts, whole_graph);
    for (const auto& [name, id] : model->graph.named)
      fit.terms[id] = entry(snapshot, "variables/" + name + "/term", 1)[0];
  }
  fit.calibration = Calibration::load(*model, snapshot);
  if (format == 1) check_by_elbo(fit);
  return Fit(std::make_shared<const FitData>(std::move(fit)));
}

}  // namespace vmp

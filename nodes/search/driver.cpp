#include "search/driver.hpp"

#include <algorithm>
#include <cmath>

namespace vmp::detail {
namespace {

/// What the searches of one run share.
struct RunNotes {
  Explorer::Mark before_starts;
  Random random;  ///< As it was before the starts.
  std::vector<std::function<void(Explorer&)>> starts;
  double plain_work = 0;  ///< The sweeps that first converged.
};

RunNotes& notes_of(Explorer& explorer) {
  static constexpr char key = 0;
  return explorer.cache<RunNotes>(&key);
}

int effort_for(const Structure& graph, VarId variable) {
  auto size = static_cast<double>(whole_count(graph[variable].plates));
  for (const FactorId factor : graph[variable].factors) {
    if (graph.child(factor) == variable) continue;
    const Variable& child = graph[graph.child(factor)];
    const auto is_present = [](double value) { return !std::isnan(value); };
    const Index own = child.values ? std::ranges::count_if(*child.values, is_present) : count(child.plates);
    size += Shards(child.plates).sum(static_cast<double>(own));
  }
  return static_cast<int>(
      std::min(std::ceil(std::sqrt(tuning::size_of_least_effort / size)), tuning::most_effort));
}

double share_of(const Slice& focus) { return focus.plate ? 1 / static_cast<double>(focus.plate->size()) : 1; }

}  // namespace

Driver::Driver(Explorer& searching, VarId variable)
    : explorer(searching), effort(effort_for(searching.graph(), variable)) {}

void Driver::climb(const std::vector<Proposal>& proposals, std::optional<double> known) {
  const double first_elbo = explorer.elbo(), first_work = work_;
  double record = first_elbo, work_at_record = work_;
  const auto goes_on = [&] {
    const double elbo = explorer.elbo();
    material_ = std::max(material_, tuning::material_share * (elbo - first_elbo) / (effort * effort));
    if (elbo > record + 10 * notable_gain()) std::tie(record, work_at_record) = std::pair(elbo, work_);
    const double useful = notes_of(explorer).plain_work + work_at_record - first_work;
    return work_ - work_at_record < tuning::spare_work * effort + tuning::work_multiple * useful &&
           !(known && std::abs(elbo - *known) < tuning::least_gain);
  };
  std::vector<Index> failures(proposals.size());
  std::vector<double> failed_at(proposals.size(), first_elbo);
  for (int round = 0; round < tuning::most_rounds; ++round) {
    for (std::size_t i = 0; i < proposals.size(); ++i) {
      if (explorer.elbo() > failed_at[i] + material_) failures[i] = 0;
      for (int count = 0; failures[i] < proposals[i].tries && count < tuning::most_repeats; ++count) {
        if (!goes_on()) return;
        const bool has_gained = proposals[i].attempt(failures[i]);
        failures[i] = has_gained ? 0 : failures[i] + 1;
        failed_at[i] = explorer.elbo();
        if (!has_gained) break;
      }
    }
  }
}

bool Driver::attempt(double margin, const Change& change, const std::vector<VarId>& variables,
                     const Slice& focus) {
  const double before = explorer.elbo();
  const bool kept = explorer.attempt([&] {
    change();
    return margin + catch_up(before + margin, variables, focus);
  });
  if (kept && !focus.plate) settle(std::max(tuning::settled_gain, (explorer.elbo() - before) / 50));
  return kept;
}

void Driver::peek(const Change& change) {
  explorer.attempt([&] {
    change();
    return HUGE_VAL;
  });
}

void Driver::hold(const std::vector<VarId>& variables) {
  swept_.clear();
  for (const VarId id : explorer.order())
    if (!variables.empty() && std::ranges::count(variables, id) == 0) swept_.push_back(id);
  settled_at_ = missing;
}

double Driver::sweep(const std::vector<VarId>& variables, const Slice& focus) {
  const double before = explorer.elbo();
  work_ += share_of(focus);
  return explorer.sweep(variables.empty() ? swept_ : variables, focus) - before;
}

void Driver::converge() {
  // Sweeps that creep gain mostly at their extrapolations, which may be this far apart.
  constexpr int cycle = 10;
  const double tolerance = explorer.brief().tolerance;
  for (Index count = 0, quiet = 0; count < explorer.brief().max_sweeps && quiet < cycle; ++count) {
    const double gain = sweep(), enough = tolerance * std::abs(explorer.elbo());
    quiet = gain > enough ? 0 : gain > enough / 1000 ? quiet + 1 : cycle;
    drift_ = std::max(gain, 0.0);
  }
  notes_of(explorer).plain_work = std::max(notes_of(explorer).plain_work, work_);
}

void Driver::settle(double gain) {
  // Undoing an attempt can change the ELBO by its rounding.
  if (std::abs(explorer.elbo() - settled_at_) < 1e-11 * std::abs(settled_at_) && drift_ < gain) return;
  for (int count = 0; count < tuning::most_sweeps_per_change; ++count) {
    drift_ = std::max(sweep(), 0.0);
    if (drift_ < std::max(gain, explorer.brief().tolerance * std::abs(explorer.elbo()))) break;
  }
  settled_at_ = explorer.elbo();
}

double Driver::catch_up(double target, const std::vector<VarId>& variables, const Slice& focus) {
  work_ += tuning::work_of_change * share_of(focus);
  const double each = focus.plate ? 0 : drift_;
  double drift = 0, pace = HUGE_VAL;
  for (int count = 0; count < tuning::most_sweeps_per_change; ++count) {
    const double earlier = std::exchange(pace, sweep(variables, focus) - each);
    drift += each;
    const double behind = target + drift - explorer.elbo();
    const double patience = count == 0 ? tuning::first_patience : tuning::patience;
    if (behind < 0 || (behind > patience * pace && pace < earlier + 1e-3)) break;
  }
  return drift;
}

bool Driver::restart(bool same_seed, double target) {
  RunNotes& notes = notes_of(explorer);
  if (!notes.before_starts) return false;
  explorer.rewind(notes.before_starts);
  if (same_seed) explorer.random() = notes.random;
  for (const auto& start : notes.starts) start(explorer);
  // Sweeps that leave a symmetric start gain more and more, so a rising pace is never given up.
  double pace = 0;
  for (Index count = 0; count < explorer.brief().max_sweeps; ++count) {
    const double earlier = std::exchange(pace, sweep()), behind = target - explorer.elbo();
    if (behind < 0) return true;
    if (pace <= explorer.brief().tolerance * std::abs(target)) break;
    if (count >= effort && pace < earlier && behind > tuning::restart_patience * effort * effort * earlier)
      break;
  }
  return false;
}

bool Driver::start_again() {
  const double target = explorer.elbo() + tuning::least_gain;
  const bool kept = explorer.attempt([&] { return restart(false, target) ? tuning::least_gain : HUGE_VAL; });
  if (kept) settle();
  return kept;
}

void note_start(Explorer& explorer, bool needed, std::function<void(Explorer&)> start) {
  RunNotes& notes = notes_of(explorer);
  if (needed && explorer.brief().searching && !notes.before_starts)
    std::tie(notes.before_starts, notes.random) = std::pair(explorer.mark(), explorer.random());
  if (notes.before_starts) notes.starts.push_back(std::move(start));
}

bool has_sweeps_to_spare(const Explorer& explorer) {
  return explorer.brief().tolerance > 0 && explorer.brief().max_sweeps >= tuning::fewest_sweeps_with_search;
}

}  // namespace vmp::detail

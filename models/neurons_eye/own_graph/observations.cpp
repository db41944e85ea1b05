#include "neurons_eye/own_graph/observations.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "recordings/timeline.hpp"
#include "vmp/plugin/declaring.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using plugin::reaches;

void check_features(const Graph& graph, const Var& z, const Plate& trial) {
  const auto refuse = [&](const std::string& cause) {
    throw ModelError(fmt::format("the features '{}' cannot be tested: {}", z.name(), cause));
  };
  if (graph[z.name()] != z) refuse("they belong to another graph");
  const plugin::VariableFamily& family = *plugin::named_variable(z)->family;
  if (!family.is_discrete() || !dynamic_cast<const plugin::PathFamily*>(&family))
    refuse(fmt::format("they are a {} variable, not a factorial_hmm or a Markov chain", family.name()));
  if (reaches(z.plates(), trial)) {
    refuse(fmt::format("they have states of their own for each '{}', so one trial says nothing of another's",
                       trial.name()));
  }
  if (z.plates().size() > 2) refuse("they must lie on one plate of features, and on time");
  if (plugin::count(z.plates()) == 0) refuse("there are none");
}

/// The plates along which the parameters of a response differ, other than time and trials.
Plates unit_plates(const Response& response, const Plate& time, const Plate& trial) {
  Plates plates;
  for (const Var& variable : variables_in(response.mean.formula)) {
    for (const Plate& plate : variable.plates()) {
      if (reaches(response.variable.plates(), plate) && !reaches({time}, plate) && !reaches({plate}, time) &&
          !reaches({plate}, trial))
        plates = plugin::with(plates, plate);
    }
  }
  for (const Plate& plate : Plates(plates))
    if (reaches(plugin::without(plates, plate), plate)) plates = plugin::without(plates, plate);
  return plates;
}

}  // namespace

Observations::Observations(const Graph& graph, Var features, Plate repeats)
    : z(std::move(features)), trial(std::move(repeats)) {
  check_features(graph, z, trial);
  find_responses(graph);
  const Plate& bins = z.plates().back();
  const std::vector<Index> starts =
      bins.starts().empty() ? std::vector<Index>{0, bins.size()} : bins.starts();
  Recording recording;
  for (std::size_t s = 0; s + 1 < starts.size(); ++s) {
    if (starts[s + 1] == starts[s]) continue;
    recording.axes.stimuli.push_back(std::to_string(s));
    recording.axes.stimulus_lengths.push_back(starts[s + 1] - starts[s]);
  }
  std::vector<double> seen;
  for (Response& response : responses) add_rows(response, recording, seen);
  recording.count.resize(seen.size());  // The trials depend only on which rows there are.
  trials_.emplace(recording);
  axes = std::move(recording.axes);
  unit = std::move(recording.unit);
  time = std::move(recording.time);
  values = std::make_shared<const Array>(std::move(seen));
}

void Observations::find_responses(const Graph& graph) {
  const Outline outline = graph.outline();
  std::set<std::string> parents, informing{z.name()};  // The latter would pass their data on to the features.
  for (const OutlineEntry& entry : outline) parents.insert(entry.parents.begin(), entry.parents.end());
  for (const OutlineEntry& entry : outline) {
    const Var variable = graph[entry.name];
    const bool informs =
        std::ranges::any_of(entry.parents, [&](const auto& name) { return informing.contains(name); });
    if (informs && !entry.observed) informing.insert(entry.name);
    if (!entry.observed || !reaches(variable.plates(), trial)) continue;
    if (!parents.contains(entry.name) && reaches(variable.plates(), z.plates().back())) {
      hidden_.push_back(variable);
      MeanFormula mean = mean_formula(variable, z, trial);
      if (mean.formula && !std::ranges::all_of(*variable.values(), [](double x) { return std::isnan(x); }))
        responses.push_back({variable, std::move(mean)});
    } else if (informs) {
      throw ModelError(
          fmt::format("the trials of '{}' cannot be held out, since it {}", entry.name,
                      parents.contains(entry.name) ? "has children" : "does not lie along time"));
    }
  }
  if (responses.empty()) {
    throw ModelError(fmt::format(
        "the features '{}' cannot be tested: that needs observed numbers whose mean depends on them, and "
        "which lie on the plate '{}' or on rows linked to it, as must any latent variable in between",
        z.name(), trial.name()));
  }
}

void Observations::add_rows(Response& response, Recording& recording, std::vector<double>& seen) const {
  const Plates &plates = response.variable.plates(), units = unit_plates(response, z.plates().back(), trial);
  const plugin::IndexMap unit_of(plates, units), time_of(plates, {z.plates().back()}),
      trial_of(plates, {trial});
  const Array& given = *response.variable.values();
  const std::string family = plugin::named_variable(response.variable)->family->name();
  response.first_row = std::ssize(seen);
  response.first_unit = std::ssize(recording.axes.units);
  response.measure = {response.variable.name(), 0, family == "Poisson",
                      family == "Normal" || std::ranges::any_of(given, [](double x) { return x < 0; })};

  // Units without data are left out, and the others keep their order.
  std::vector<Index> example(plugin::count(units), -1), number(example.size());
  for (Index element = 0; element < given.size(); ++element) {
    if (std::isnan(given[element])) continue;
    response.elements.push_back(element);
    if (Index& own = example[unit_of[element]]; own < 0) own = element;
  }
  for (Index each = 0; each < std::ssize(example); ++each) {
    if (example[each] < 0) continue;
    number[each] = response.first_unit + response.measure.units++;
    response.examples.push_back(example[each]);
    recording.axes.units.push_back(response.measure.name +
                                   (units.empty() ? "" : ", " + plugin::element_text(units, each)));
  }
  for (const Index element : response.elements) {
    recording.unit.push_back(static_cast<std::int32_t>(number[unit_of[element]]));
    recording.time.push_back(static_cast<std::int32_t>(time_of[element]));
    recording.trial.push_back(static_cast<std::int32_t>(trial_of[element]));
    seen.push_back(given[element]);
  }
}

void Observations::without_held_out(const std::function<void()>& work) const {
  std::set<std::pair<Index, Index>> held_out;  // Stimuli and trial labels.
  for (Index each = 0; each < trials().size(); ++each)
    if (trials().held_out[each]) held_out.emplace(trials().stimulus[each], trials().label[each]);
  const Timeline timeline(axes);
  std::vector<std::shared_ptr<const Array>> complete;
  const auto put_back = [&] {
    for (std::size_t i = 0; i < complete.size(); ++i) hidden_[i].observe(*complete[i]);
  };
  try {
    for (const Var& variable : hidden_) {
      Array some = *complete.emplace_back(variable.values());
      const plugin::IndexMap time_of(variable.plates(), {z.plates().back()}),
          trial_of(variable.plates(), {trial});
      const Index elements = plugin::count(variable.plates()), width = some.size() / elements;
      for (Index element = 0; element < elements; ++element)
        if (held_out.contains({timeline.stimulus(time_of[element]), trial_of[element]}))
          std::fill_n(some.begin() + element * width, width, missing);
      variable.observe(std::move(some));
    }
    work();
  } catch (...) {
    put_back();
    throw;
  }
  put_back();
}

std::string Observations::why_untested() const {
  if (trials().can_test) return "";
  const Index stimuli = std::ssize(std::set(trials().stimulus.begin(), trials().stimulus.end()));
  return fmt::format(
      "There are too few repeats to test on: {} {} of {} {}. One stimulus needs 22 repeats, four need 10 "
      "each, and "
      "six or more need 2, for most units. Each sequence of the plate '{}' is a stimulus.",
      trials().size(), trials().size() == 1 ? "trial" : "trials", stimuli,
      stimuli == 1 ? "stimulus" : "stimuli", z.plates().back().name());
}

}  // namespace vmp::neurons_eye::detail

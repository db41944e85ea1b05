// What can be asked of a fit of the Neuron's Eye View model, beside its predictions and its score; and its
// test and report for other graphs.
#include "vmp/neurons_eye/analysis.hpp"

#include <nanobind/stl/tuple.h>

#include "casters.hpp"
#include "neurons_eye/output/analysis_tables.hpp"
#include "neurons_eye/output/derived.hpp"
#include "vmp/neurons_eye/find_features.hpp"
#include "vmp/neurons_eye/labels.hpp"

void bind_analysis(nb::module_& module) {
  using namespace vmp::neurons_eye;
  module.def("tag", [](const Result& result, const Recording& recording, bool per_trial,
                       const nb::callable& progress, double interval) {
    Reporter report(progress, interval);
    const nb::gil_scoped_release released;
    Tags tags = tag(result, recording, {per_trial, [&](const vmp::Progress& now) {
                                          if (!report(now.restart, now.restarts, now.sweeps, now.elbo))
                                            throw vmp::Error("interrupted");
                                        }});
    return std::tuple(std::move(tags.axes), std::move(tags.trials), std::move(tags.features));
  });
  module.def("compare", [](const Recording& recording, const std::vector<Settings>& candidates, int folds,
                           const nb::callable& progress, double interval) {
    Reporter report(progress, interval);
    const nb::gil_scoped_release released;
    const Comparison comparison = compare(
        recording, candidates, {folds, [&](const CompareProgress& now) { report(now.finished, now.fits); }});
    return std::pair(detail::comparison_table(comparison),
                     std::string(comparison.by_cells ? detail::by_cells_note : ""));
  });
  module.def(
      "decode",
      [](const Result& result, const Recording& recording, const Labels& labels, int folds) {
        return detail::decoding_csv(decode(result, recording, labels, {folds}));
      },
      WithoutGil());
  module.def(
      "find_features", [](const vmp::Graph& graph, const vmp::Var& z, const vmp::Plate& trial,
                          const std::string& file, double bin_width, const std::vector<std::string>& names,
                          const std::vector<std::vector<std::string>>& values, const nb::dict& given,
                          const nb::callable& progress, double interval) {
        Reporter report(progress, interval);
        const FindOptions options{file, bin_width, {names, values}, inference_options(graph, given, report)};
        const nb::gil_scoped_release released;
        const FoundFeatures found = find_features(graph, z, trial, options);
        std::vector<std::tuple<vmp::Index, std::optional<bool>, std::optional<double>, double,
                               std::optional<double>, vmp::Index, vmp::Index>>
            rows;
        rows.reserve(found.features.size());
        for (const FoundFeature& each : found.features) {
          rows.emplace_back(each.index, each.confirmed, each.p_value, each.strength, each.reproducibility,
                            each.units_raised, each.units_lowered);
        }
        return std::tuple(found.fit, rows, found.warnings, found.description);
      });
  module.def("label_values", [](const Labels& labels) { return std::pair(labels.names, labels.values); });
  module.def("clock", [](const Axes& axes) {
    const detail::Clock clock(axes);
    return std::pair(clock.event, clock.start);
  });
  module.def("observed_rates", [](const Result& result, int unit) {
    vmp::Array rates = vmp::Array::filled({result.axes.times()}, vmp::missing);
    const PooledCounts& counts = result.counts;
    for (std::size_t cell = 0; cell < counts.unit.size(); ++cell)
      if (counts.unit[cell] == unit)
        rates[counts.time[cell]] = static_cast<double>(counts.spikes[cell]) / counts.repeats[cell];
    return rates;
  });
}

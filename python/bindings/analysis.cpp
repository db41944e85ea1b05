// What can be asked of a fit of the Neuron's Eye View model, beside its predictions and score.
#include "vmp/neurons_eye/analysis.hpp"

#include <nanobind/stl/tuple.h>

#include "casters.hpp"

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
}

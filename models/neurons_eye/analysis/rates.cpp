#include "neurons_eye/analysis/rates.hpp"

#include "neurons_eye/analysis/fitted.hpp"
#include "vmp/neurons_eye/analysis.hpp"
#include "vmp/plugin/threads.hpp"

namespace vmp::neurons_eye {

FormulaPosterior detail::rates_of(const Result& result) {
  const FittedModel model(result);
  Design design = model.design;
  const Index covariates = design.covariate.size();
  Array x = Array::filled({design.time.size(), covariates});
  for (Index i = 0; i < x.size(); ++i)
    x[i] = (result.covariate_mean[i] - result.covariate_centre[i % covariates]) /
           result.covariate_scale[i % covariates];
  design.x = data({design.time, design.covariate}, std::move(x));
  return {model.fit, stimulus_rate(model.graph, design), {.plates = Plates{design.time, design.unit}}};
}

Prediction predict(const Result& result) {
  Prediction prediction;
  plugin::with_threads(result.settings.threads, [&] {
    const FormulaPosterior rates = detail::rates_of(result);
    std::vector<Array> ends = rates.quantiles(detail::central_interval);
    prediction = {rates.mean(), std::move(ends[0]), std::move(ends[1])};
  });
  return prediction;
}

}  // namespace vmp::neurons_eye

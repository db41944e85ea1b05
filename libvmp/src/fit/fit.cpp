#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numeric>

#include "src/calibrate/responses.hpp"
#include "src/fit/members.hpp"
#include "vmp/plugin/scoring.hpp"
#include "vmp/plugin/spread.hpp"

namespace vmp {
namespace {

Array to_array(const detail::Field& field, const Plates& default_plates) {
  Array array = Array::filled(detail::sizes(field.plates.value_or(default_plates), field.item));
  Eigen::Map<Table>(array.data(), field.values.cols(), field.values.rows()) = field.values.transpose();
  return array;
}

void refuse_local(const detail::FitData& fit, detail::VarId id) {
  if (!fit.is_local(id)) return;
  fit.model->graph.refuse(
      id, fmt::format("a fit by minibatches keeps nothing for each '{}'. Infer again, and hold the shared "
                      "posteriors or resume without minibatches",
                      fit.parts->name()));
}

Posterior posterior_of(const std::shared_ptr<const detail::FitData>& fit, detail::VarId id) {
  refuse_local(*fit, id);
  if (!fit->model->variables[id].is_latent() && !fit->model->variables[id].membership) {
    fit->model->graph.refuse(id,
                             "it is observed, so it has no posterior. Use predict() for its missing values");
  }
  return {fit, id};
}

}  // namespace

std::string to_string(Status status) {
  return status == Status::converged     ? "converged"
         : status == Status::sweep_limit ? "sweep limit"
                                         : "interrupted";
}

detail::VarId detail::FitData::id_of(const Var& variable) const {
  if (variable.detail_graph() != origin || variable.detail_id() >= std::ssize(model->variables)) {
    throw ModelError(fmt::format("'{}' is not a variable of the graph that was fitted", variable.name()));
  }
  refuse_local(*this, variable.detail_id());
  return variable.detail_id();
}

void detail::FitData::require_data(const std::string& work) const {
  if (parts) throw InputError(work + " needs a fit of all data. Resume this one without minibatches");
}

std::vector<std::string> Posterior::quantities() const {
  return fit_->model->variables[variable_].family->field_names();
}

Array Posterior::get(const std::string& quantity) const {
  const detail::Vertex& variable = fit_->model->variables[variable_];
  const std::vector<std::string> known = quantities();
  if (std::ranges::count(known, quantity) == 0) {
    throw InputError(fmt::format("the posterior of '{}' has no '{}'; it has: {}", variable.name, quantity,
                                 known.empty() ? "nothing, since its family lists no quantities()"
                                               : fmt::format("{}", fmt::join(known, ", "))));
  }
  if (variable.membership) return to_array(member_field(*fit_, variable_, quantity), variable.plates);
  Array values = to_array(variable.family->field(quantity, *fit_->state.beliefs[variable_]), variable.plates);
  if (fit_->calibration) fit_->calibration->correct(variable_, quantity, values);
  return values;
}

Array Posterior::quantile(double probability) const {
  if (!(probability > 0 && probability < 1)) {
    throw InputError(fmt::format("a quantile needs a probability between 0 and 1, not {}", probability));
  }
  const detail::Vertex& variable = fit_->model->variables[variable_];
  const auto mean_field = [&](double at) {
    const detail::VarId holder = variable.membership ? variable.membership->joint : variable_;
    return to_array({variable.family->quantiles(*fit_->state.beliefs[holder], at)}, variable.plates);
  };
  Array values = mean_field(probability);
  const std::optional<detail::Spread> spread = detail::Spread::of(*this);
  if (!spread || spread->responses().tilt.size() != values.size()) return values;
  const Array medians = mean_field(0.5), means = mean();
  const detail::Widening widen(detail::support_of(plugin::variable_of(*this)), probability);
  for (Index i = 0; i < values.size(); ++i)
    values[i] = widen(values[i], medians[i], means[i], spread->responses().added_variance(i));
  return values;
}

Posterior Fit::operator[](const Var& variable) const { return posterior_of(data_, data_->id_of(variable)); }

Posterior Fit::operator[](const std::string& name) const {
  return posterior_of(data_, data_->model->graph.id_of(name));
}

double detail::FitData::elbo() const { return std::accumulate(terms.begin(), terms.end(), 0.0); }
double Fit::elbo() const { return data_->elbo(); }
bool Fit::elbo_is_estimate() const { return data_->parts.has_value(); }

std::map<std::string, double> Fit::elbo_terms() const {
  std::map<std::string, double> terms;
  for (const auto& [name, id] : data_->model->graph.named)
    if (detail::count(data_->origin->variables[id].plates) > 0) terms[name] = data_->terms[id];
  return terms;
}

const std::vector<double>& Fit::elbo_trace() const { return data_->trace; }
Index Fit::sweeps() const { return data_->sweeps; }
Status Fit::status() const { return data_->status; }
const std::vector<std::string>& Fit::warnings() const { return data_->warnings; }
std::string Fit::schedule() const { return schedule_text(*data_->model, data_->schedule); }

void plugin::inspect(const Fit& fit, const Var& variable, const std::function<void(Beliefs&, VarId)>& read) {
  fit.detail().require_data("this summary");
  detail::Session session(*fit.detail().model, fit.detail().state);
  read(session, fit.detail().id_of(variable));
}

}  // namespace vmp

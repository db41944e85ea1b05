#include "src/calibrate/responses.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "src/fit/fit_data.hpp"

namespace vmp::detail {
namespace {

/// Each of two entries tells their covariance by its response to the other's probe, if that response cannot
/// have come from another entry in the probe.
template <class Response>
double covariance_of(const Responses& left, Index i, const Responses& right, Index j,
                     const Response& response) {
  if (left.probe[i] == Responses::none || right.probe[j] == Responses::none) return 0;
  const auto to_left = [&] { return response(right, left.probe[i], j) / left.tilt[i]; };
  const auto to_right = [&] { return response(left, right.probe[j], i) / right.tilt[j]; };
  if (left.block[i] == right.block[j]) return (to_left() + to_right()) / 2;
  if (left.block[i] == Responses::none) return to_left();
  return right.block[j] == Responses::none ? to_right() : missing;
}

std::string calibration_key(const Model& model, VarId variable, const char* table) {
  return fmt::format("calibration/{}/{}", model[variable].name, table);
}

Array as_array(const Table& table) {
  return Array(std::vector<double>(table.data(), table.data() + table.size()))
      .reshaped({table.cols(), table.rows()});
}

}  // namespace

double Responses::added_variance(Index entry) const {
  // At an optimum it cannot be negative, but the noise of shared probes can make it seem so.
  return probe[entry] == none ? 0 : std::max(added(probe[entry], entry) / tilt[entry], 0.0);
}

double Responses::added_covariance(Index entry, const Responses& other, Index other_entry) const {
  if (this == &other && entry == other_entry) return added_variance(entry);
  return covariance_of(*this, entry, other, other_entry,
                       [](const Responses& of, Index to, Index at) { return of.added(to, at); });
}

double Responses::own_covariance(Index entry, Index other_entry) const {
  return covariance_of(*this, entry, *this, other_entry, [](const Responses& of, Index to, Index at) {
    return of.own(to - of.first_probe, at);
  });
}

Fit with_calibration(const Fit& fit, Calibration calibration) {
  FitData calibrated = fit.detail();
  calibrated.calibration = std::make_shared<const Calibration>(std::move(calibration));
  return Fit(std::make_shared<const FitData>(std::move(calibrated)));
}

Index count_entries(const Vertex& variable) {
  const auto* family = dynamic_cast<const Family*>(variable.family.get());
  Shape item = variable.family->value_shape();
  for (const Family::Quantity& quantity : family ? family->quantities() : std::vector<Family::Quantity>())
    if (quantity.name == "mean") item = quantity.shape;
  return count(variable.plates) * shape_size(item);
}

const Responses* Calibration::find(VarId variable) const {
  const auto found = std::ranges::find(variables, variable, &Responses::variable);
  return found == variables.end() ? nullptr : &*found;
}

void Calibration::correct(VarId variable, const std::string& quantity, Array& values) const {
  const Responses* responses = find(variable);
  const Index entries = responses ? responses->tilt.size() : 0;
  if (quantity == "variance" && values.size() == entries) {
    for (Index i = 0; i < entries; ++i) values[i] += responses->added_variance(i);
  } else if (quantity == "covariance" && entries > 0 && values.size() == entries * values.shape().back()) {
    const Index width = values.shape().back();
    for (Index i = 0; i < values.size(); ++i)
      values[i] += responses->added_covariance(i / width, *responses, i / width / width * width + i % width);
  }
}

void Calibration::save(const Model& model, Snapshot& snapshot) const {
  for (const Responses& each : variables) {
    const auto key = [&](const char* table) { return calibration_key(model, each.variable, table); };
    snapshot[key("tilt")] = std::vector<double>(each.tilt.begin(), each.tilt.end());
    snapshot[key("probe")] = each.probe;
    snapshot[key("block")] = each.block;
    snapshot[key("own")] = as_array(each.own);
    snapshot[key("added")] = as_array(each.added);
  }
}

std::shared_ptr<const Calibration> Calibration::load(const Model& model, const Snapshot& snapshot) {
  auto calibration = std::make_shared<Calibration>();
  Index probes = 0;
  for (VarId id = 0; id < model.size(); ++id) {
    if (!model[id].is_latent() || !snapshot.contains(calibration_key(model, id, "tilt"))) continue;
    const Index entries = count_entries(model.variables[id]);
    const auto refuse = [&](const char* table) {
      throw InputError(fmt::format("the saved fit is damaged: '{}' is missing or does not fit its variable",
                                   calibration_key(model, id, table)));
    };
    const auto read = [&](const char* table, bool is_column) {
      const auto found = snapshot.find(calibration_key(model, id, table));
      if (found == snapshot.end()) refuse(table);
      const Index size = found->second.size();
      if (entries == 0 || size % entries != 0 || (is_column && size != entries)) refuse(table);
      return Table(Eigen::Map<const Table>(found->second.data(), size / entries, entries));
    };
    Responses each{.variable = id,
                   .tilt = read("tilt", true).transpose(),
                   .first_probe = probes,
                   .own = read("own", false),
                   .added = read("added", false)};
    probes += each.own.rows();
    const Table probe = read("probe", true), block = read("block", true);
    if (!(probe == Responses::none || (probe >= each.first_probe && probe < probes)).all()) refuse("probe");
    if (!(block.abs() < 1e15).all()) refuse("block");
    each.probe.assign(probe.data(), probe.data() + entries);
    each.block.assign(block.data(), block.data() + entries);
    calibration->variables.push_back(std::move(each));
  }
  for (const Responses& each : calibration->variables)
    if (each.added.rows() != probes)
      throw InputError("the saved fit is damaged: its calibration is not whole");
  return calibration->variables.empty() ? nullptr : calibration;
}

}  // namespace vmp::detail

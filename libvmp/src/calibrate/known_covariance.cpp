// A covariance that is given, in the form of the responses that would have shown it.
#include <fmt/format.h>

#include <algorithm>

#include "src/calibrate/responses.hpp"
#include "src/fit/fit_data.hpp"
#include "vmp/calibrate.hpp"

namespace vmp {
namespace {

using namespace detail;

/// Responses to tilts of 1, with a probe for each place in a block.
Responses unit_responses(const FitData& fit, VarId id, const Plates& each, Index first_probe) {
  const Vertex& variable = fit.model->variables[id];
  const std::vector<std::string> known = variable.family->field_names();
  const Index entries = count(variable.plates), blocks = count(each);
  if (!variable.is_latent() || count_entries(variable) != entries ||
      std::ranges::count(known, "variance") == 0 ||
      !std::ranges::all_of(each, [&](const Plate& plate) { return contains(variable.plates, plate); })) {
    fit.model->graph.refuse(id,
                            "to be given a covariance it must be latent, have one number for each element, "
                            "and lie on every plate of `each`");
  }
  Responses responses{.variable = id, .tilt = Column::Ones(entries), .first_probe = first_probe};
  responses.own = Table::Zero(entries / std::max<Index>(blocks, 1), entries);
  const Table variance = variable.family->field("variance", *fit.state.beliefs[id]).values;
  const IndexMap block_of(variable.plates, each);
  std::vector<Index> places(blocks);
  for (Index entry = 0; entry < entries; ++entry) {
    const Index place = places[block_of[entry]]++;
    responses.block.push_back(block_of[entry]);
    responses.probe.push_back(first_probe + place);
    responses.own(place, entry) = variance(entry, 0);
  }
  return responses;
}

}  // namespace

Fit with_covariance(const Fit& fit, const std::vector<Var>& variables, const Plates& each,
                    const Array& covariance) {
  // Probes are numbered in the order of the graph, and the covariance in that of `variables`.
  std::map<VarId, Index> first_places;
  Index size = 0;
  for (const Var& variable : variables) {
    if (!first_places.emplace(fit.detail().id_of(variable), size).second)
      throw InputError(fmt::format("'{}' is given twice", variable.name()));
    size += count(variable.plates()) / std::max<Index>(count(each), 1);
  }
  if (covariance.shape() != sizes(each, {size, size})) {
    throw InputError(fmt::format("the covariance has the shape {}, but these variables need {}",
                                 shape_text(covariance.shape()), shape_text(sizes(each, {size, size}))));
  }
  Calibration calibration;
  std::vector<Index> place_of_probe;
  for (const auto& [id, first] : first_places) {
    if (count((*fit.detail().model)[id].plates) == 0) continue;
    calibration.variables.push_back(unit_responses(fit.detail(), id, each, std::ssize(place_of_probe)));
    for (Index place = 0; place < calibration.variables.back().own.rows(); ++place)
      place_of_probe.push_back(first + place);
  }
  for (Responses& of : calibration.variables) {
    of.added = Table::NullaryExpr(size, of.tilt.size(), [&](Index probe, Index entry) {
      return covariance[(of.block[entry] * size + place_of_probe[probe]) * size +
                        place_of_probe[of.probe[entry]]];
    });
    of.added.middleRows(of.first_probe, of.own.rows()) -= of.own;
  }
  return with_calibration(fit, std::move(calibration));
}

}  // namespace vmp

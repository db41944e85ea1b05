#include "src/calibrate/probes.hpp"

#include <algorithm>

namespace vmp::detail {
namespace {

/// Blocks take turns among this many probes, and each doubling halves the variance of their cross-talk. Where
/// the user has not said that they hardly interact, neighbours are kept further apart.
constexpr Index turns_if_told = 2, turns_otherwise = 16;

}  // namespace

Index ProbePlan::first_block(const Plates& shared) {
  for (const auto& [plates, first] : first_blocks_)
    if (plates == shared) return first;
  return first_blocks_.emplace_back(shared, std::exchange(blocks_, blocks_ + count(shared))).second;
}

Responses ProbePlan::plan(const Session& session, VarId id, const MeanMap& mean) {
  const Vertex& variable = session.model().variables[id];
  Plates shared, rest = variable.plates;
  const auto share = [&](const Plate& plate) {
    shared.push_back(plate);
    rest = without(rest, shared.back());
  };
  for (const Plate& plate : options_.each)
    if (contains(rest, plate)) share(plate);
  Index turns = turns_if_told;
  while (!rest.empty() && count(rest) * mean.width() > options_.most_tilts) {
    share(*std::ranges::max_element(rest, {}, &Plate::size));
    turns = std::clamp<Index>(options_.most_tilts / (count(rest) * mean.width()), 2, turns_otherwise);
  }

  const Index entries = count(variable.plates) * mean.width();
  const Index first = shared.empty() ? Responses::none : first_block(shared);
  const IndexMap block_of(variable.plates, shared), place_of(variable.plates, rest),
      step_of(variable.plates, with({}, variable.loop));
  Responses responses{.variable = id, .tilt = Column::Zero(entries), .first_probe = probes_};
  std::map<std::pair<Index, Index>, Index> probe_of;
  for (Index entry = 0; entry < entries; ++entry) {
    const Index element = entry / mean.width(), block = block_of[element];
    const double size = 1 / mean.deviation(entry);
    responses.block.push_back(first + block);
    if (!std::isfinite(size) || size == 0 || session.is_skipped({variable.loop, step_of[element]})) {
      responses.probe.push_back(Responses::none);
      continue;
    }
    const std::pair key(place_of[element] * mean.width() + entry % mean.width(), block % turns);
    responses.probe.push_back(probe_of.try_emplace(key, probes_ + std::ssize(probe_of)).first->second);
    responses.tilt[entry] = random_() % 2 == 0 ? size : -size;
  }
  probes_ += std::ssize(probe_of);
  responses.own = Table::Zero(std::ssize(probe_of), entries);
  return responses;
}

}  // namespace vmp::detail

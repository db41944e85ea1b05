#include "src/calibrate/probes.hpp"

#include <algorithm>

namespace vmp::detail {
namespace {

/// Blocks take turns among this many probes, and each doubling halves the variance of their cross-talk. Where
/// the user has not said that they hardly interact, neighbours are kept further apart.
constexpr Index turns_if_told = 2, turns_otherwise = 16;

double random_sign(std::uint64_t seed, VarId variable, Index entry) {
  std::uint64_t bits = seed;
  // Each round is SplitMix64's.
  for (const Index part : {Index{variable}, entry}) {
    bits += 0x9e3779b97f4a7c15 * static_cast<std::uint64_t>(part + 1);
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    bits ^= bits >> 31;
  }
  return bits % 2 == 0 ? 1 : -1;
}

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
  for (const Plate& plate : Plates(rest))
    if (Shards(Plates{plate})) share(plate);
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
  // Turns and signs go by places in the whole, so that they do not depend on how it is sharded.
  const std::vector<Index> whole_block = whole_elements(shared),
                           whole_element = whole_elements(variable.plates);
  const Index places = count(rest) * mean.width();
  std::vector<double> is_used(turns * places);
  for (Index entry = 0; entry < entries; ++entry) {
    const Index element = entry / mean.width(), position = entry % mean.width(), block = block_of[element];
    const double size = 1 / mean.deviation(entry);
    responses.block.push_back(first + block);
    if (!std::isfinite(size) || size == 0 || session.is_skipped({variable.loop, step_of[element]})) {
      responses.probe.push_back(Responses::none);
      continue;
    }
    responses.probe.push_back(whole_block[block] % turns * places + place_of[element] * mean.width() +
                              position);
    is_used[responses.probe.back()] = 1;
    responses.tilt[entry] =
        random_sign(options_.seed, id, whole_element[element] * mean.width() + position) * size;
  }
  variable.shards.add_up(is_used);
  std::vector<Index> numbers;
  numbers.reserve(is_used.size());
  for (const double used : is_used) numbers.push_back(used > 0 ? probes_++ : Responses::none);
  for (Index& probe : responses.probe) probe = probe == Responses::none ? probe : numbers[probe];
  responses.own = Table::Zero(probes_ - responses.first_probe, entries);
  return responses;
}

}  // namespace vmp::detail

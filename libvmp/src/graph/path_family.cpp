// Lifts a PathFamily's functions of one sequence to whole variables.
#include "vmp/plugin/family.hpp"
#include "vmp/plugin/numerics.hpp"

namespace vmp::plugin {
namespace {

std::optional<Plate> plate_of_sequences(const Plate& time) {
  return time.starts().empty() ? std::nullopt : std::optional(time.links().front().plate);
}

}  // namespace

PathFamily::PathFamily(Plates chains, Plate time)
    : chains_(std::move(chains)),
      time_(std::move(time)),
      starts_(time_.starts().empty() ? std::vector<Index>{0, time_.size()} : time_.starts()) {}

Plates PathFamily::sequences() const { return with(chains_, plate_of_sequences(time_)); }

Plates PathFamily::steps() const {
  Plates plates = chains_;
  plates.push_back(time_);
  return plates;
}

Plates PathFamily::parameter_plates() const {
  Plates plates = with({}, plate_of_sequences(time_));
  plates.insert(plates.end(), chains_.begin(), chains_.end());
  return plates;
}

Sequence PathFamily::sequence(const Belief& belief, Index chain, Index position) const {
  const Index first = chain * time_.size() + starts_[position],
              length = starts_[position + 1] - starts_[position];
  Index informed = length;
  while (belief.informed && informed > 0 && (*belief.informed)[first + informed - 1] == 0) --informed;
  return {chain, chain * (std::ssize(starts_) - 1) + position, first, length, informed};
}

void PathFamily::each_sequence(const Belief& belief, const std::function<void(const Sequence&)>& body) const {
  for (Index chain = 0, size = count(chains_); chain < size; ++chain)
    for (Index position = 0; position + 1 < std::ssize(starts_); ++position)
      if (starts_[position + 1] > starts_[position]) body(sequence(belief, chain, position));
}

void PathFamily::set_point(const Values& values, Belief& belief) const {
  for (Table& moments : belief.moments) moments = 0;
  each_sequence(belief, [&](const Sequence& each) { point_sequence(values, each, belief); });
}

double PathFamily::update(Belief& belief, const std::vector<Elements>& slice) const {
  const std::optional<int> shared = shared_part();
  const Index per_chain = std::ssize(starts_) - 1, width = shared ? belief.moments[*shared].cols() : 0;
  double entropy = 0;
  const auto update_chain = [&](Index chain) {
    Column sums = Column::Zero(1 + width);
    sum_blocks(per_chain, grain() * per_chain / time_.size(), {sums.data(), sums.data() + sums.size()},
               [&](Index begin, Index end, double* sum) {
                 for (Index position = begin; position < end; ++position) {
                   const Sequence each = sequence(belief, chain, position);
                   if (each.length > 0) *sum += update_sequence(belief, each, sum + 1);
                 }
               });
    entropy += sums[0];
    if (shared) belief.moments[*shared].row(chain) = sums.tail(width);
  };
  slice[0].each_run([&](Index first, Index size) {
    for (Index step = first; step < first + size; step += time_.size()) update_chain(step / time_.size());
  });
  return entropy;
}

void PathFamily::sample(const Belief& belief, Random& random, double* values) const {
  each_sequence(belief, [&](const Sequence& each) { draw_sequence(belief, each, random, values); });
}

}  // namespace vmp::plugin

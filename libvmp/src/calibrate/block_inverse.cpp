#include "src/calibrate/block_inverse.hpp"

namespace vmp::detail {

BlockInverse::BlockInverse(const Model& model, const Coordinates& coordinates, const Calibration& plan,
                           const Responses& tilted, Index probe) {
  std::unordered_map<Index, Index> numbers;
  for (std::size_t entry = 0; entry < tilted.probe.size(); ++entry)
    if (tilted.probe[entry] == probe && tilted.block[entry] != Responses::none)
      numbers.emplace(tilted.block[entry], std::ssize(numbers));
  block_count_ = std::ssize(numbers);
  has_blocks_ = model.variables[tilted.variable].shards.any(block_count_ > 0);
  const auto add = [&](const Responses& each) {
    const Index width = each.tilt.size() / count(model[each.variable].plates);
    coordinates.each_pair(each.variable, [&](Index element, Index natural, Index moment) {
      const auto found = numbers.find(each.block[element * width]);
      if (found == numbers.end()) return;
      positions_.insert(positions_.end(), {natural, moment});
      partners_.insert(partners_.end(), {moment, natural});
      blocks_.insert(blocks_.end(), {found->second, found->second});
    });
  };
  add(tilted);
  tilted_coordinates_ = positions_.size();
  for (const Responses& each : plan.variables)
    if (&each != &tilted) add(each);
}

void BlockInverse::narrow() {
  for (std::vector<Index>* each : {&positions_, &partners_, &blocks_}) each->resize(tilted_coordinates_);
  lessons_.clear();
}

Column BlockInverse::block_sums(const Column& values) const {
  Column sums = Column::Zero(block_count_);
  for (Index i = 0; i < values.size(); ++i) sums[blocks_[i]] += values[i];
  return sums(blocks_);
}

Column BlockInverse::guess(const Column& residual) const {
  Column cause = residual;
  for (const Lesson& lesson : lessons_) cause += lesson.shift * block_sums(lesson.gauge * residual);
  return cause;
}

Point BlockInverse::operator()(const Point& residual) const {
  Point cause = residual;
  cause(positions_) = guess(residual(positions_)).matrix();
  return cause;
}

void BlockInverse::learn(const Point& cause, const Point& effect) {
  const Column moved = cause(positions_), own = effect(positions_), dual = effect(partners_);
  const Column squares = block_sums(own * dual);
  Lesson lesson{moved - guess(own), (squares > 0).select(dual / squares, 0)};
  lessons_.push_back(std::move(lesson));
}

}  // namespace vmp::detail

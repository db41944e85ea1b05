#include "neurons_eye/analysis/labels/categories.hpp"
#include "neurons_eye/analysis/labels/occupancy.hpp"
#include "vmp/neurons_eye/analysis.hpp"

namespace vmp::neurons_eye {
namespace {

/// The first of two values says nothing that the second does not.
Index first_indicator(const detail::Categories& label) { return label.values.size() == 2 ? 1 : 0; }

std::vector<detail::Occupancy> occupancy_by_value(const Result& result, Index feature,
                                                  const detail::Categories& label) {
  std::vector<detail::Occupancy> occupancy(label.values.size());
  for (Index time = 0; time < std::ssize(label.value_at); ++time) {
    const int value = label.value_at[time];
    if (value == detail::Categories::unknown) continue;
    occupancy[value].bins += 1;
    occupancy[value].on += result.features(time, feature);
  }
  return occupancy;
}

}  // namespace

LabelMatch match_labels(const Result& result, const Labels& labels) {
  const auto categories = detail::categorise(labels, result.axes.times());
  LabelMatch match;
  for (const auto& label : categories)
    for (Index value = first_indicator(label); value < std::ssize(label.values); ++value)
      match.indicators.push_back({label.name, label.values[value]});
  match.nmi = match.on_inside = match.on_outside =
      Array::filled({result.features_used(), std::ssize(match.indicators)});

  for (Index feature = 0; feature < result.features_used(); ++feature) {
    Index column = 0;
    for (const auto& label : categories) {
      const auto occupancy = occupancy_by_value(result, feature, label);
      detail::Occupancy known;
      for (const detail::Occupancy& part : occupancy) known = {known.bins + part.bins, known.on + part.on};
      for (Index value = first_indicator(label); value < std::ssize(occupancy); ++value, ++column) {
        const detail::Occupancy inside = occupancy[value];
        const detail::Occupancy outside{known.bins - inside.bins, known.on - inside.on};
        match.nmi(feature, column) = detail::occupancy_nmi(inside, outside);
        match.on_inside(feature, column) = inside.mean();
        match.on_outside(feature, column) = outside.mean();
      }
    }
  }
  return match;
}

}  // namespace vmp::neurons_eye

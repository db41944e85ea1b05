#include "vmp/plugin/plates.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "src/graph/declarations.hpp"

namespace vmp {

const std::string& Plate::name() const { return data_->name; }
Index Plate::size() const { return data_->size; }

const std::vector<Link>& Plate::links() const { return data_->links; }
const std::vector<Index>& Plate::starts() const { return data_->starts; }

namespace plugin {
namespace {

/// The element of `to` for each element of `from`, composing links; empty if none leads there.
std::optional<Indices> follow_links(const Plate& from, const Plate& to) {
  const std::vector<Link>& links = from.links();
  for (const Link& link : links)
    if (link.plate == to) return link.index;

  std::optional<Indices> found;
  for (const Link& link : links) {
    const std::optional<Indices> rest = follow_links(link.plate, to);
    if (!rest) continue;
    std::vector<std::int32_t> composed(from.size());
    for (Index row = 0; row < from.size(); ++row) composed[row] = (*rest)[link.index[row]];
    if (found && !std::equal(composed.begin(), composed.end(), found->data())) {
      throw ModelError(
          fmt::format("plate '{0}' leads to plate '{1}' in two ways that disagree; link '{0}' to "
                      "'{1}' directly",
                      from.name(), to.name()));
    }
    found = Indices(std::move(composed));
  }
  return found;
}

}  // namespace

Plate make_plate(const std::string& name, Index size) {
  return Plate(std::make_shared<const detail::PlateData>(detail::PlateData{.name = name, .size = size}));
}

Shape sizes(const Plates& plates, const Shape& item) {
  Shape shape;
  for (const Plate& plate : plates) shape.push_back(plate.size());
  shape.insert(shape.end(), item.begin(), item.end());
  return shape;
}

Index count(const Plates& plates) {
  Index total = 1;
  for (const Plate& plate : plates) {
    total *= plate.size();
    if (total > INT32_MAX) {
      throw ModelError(fmt::format("the plates {} have over {} elements", plates_text(plates), INT32_MAX));
    }
  }
  return total;
}

bool contains(const Plates& plates, const Plate& plate) {
  return std::ranges::find(plates, plate) != plates.end();
}

Plates with(Plates plates, const std::optional<Plate>& last) {
  if (last && !contains(plates, *last)) plates.push_back(*last);
  return plates;
}

Plates without(Plates plates, const std::optional<Plate>& removed) {
  if (removed) std::erase(plates, *removed);
  return plates;
}

std::string plates_text(const Plates& plates) {
  std::vector<std::string> words;
  for (const Plate& plate : plates) words.push_back(fmt::format("{} = {}", plate.name(), plate.size()));
  return fmt::format("{{{}}}", fmt::join(words, ", "));
}

std::string element_text(const Plates& plates, Index element) {
  std::vector<std::string> words(plates.size());
  for (auto axis = plates.size(); axis-- > 0; element /= plates[axis].size()) {
    words[axis] = fmt::format("{} {}", plates[axis].name(), element % plates[axis].size());
  }
  return words.empty() ? "its only element" : fmt::format("{}", fmt::join(words, ", "));
}

bool reaches(const Plates& from, const Plate& to) {
  return std::ranges::any_of(from, [&](const Plate& plate) {
    return plate == to ||
           std::ranges::any_of(plate.links(), [&](const Link& link) { return reaches({link.plate}, to); });
  });
}

Plates cover(const Plates& wanted, const Plates& context) {
  Plates grid;
  for (const Plate& plate : context)
    if (contains(wanted, plate)) grid.push_back(plate);
  double size = static_cast<double>(whole_count(grid));
  for (const Plate& plate : wanted) {
    if (contains(grid, plate) || reaches(without(wanted, plate), plate)) continue;
    grid.push_back(plate);
    size *= static_cast<double>(whole_count({plate}));
  }
  return size < static_cast<double>(whole_count(context)) ||
                 std::ranges::all_of(grid, [&](const Plate& plate) { return contains(context, plate); })
             ? grid
             : context;
}

IndexMap::IndexMap(const Plates& from, const Plates& to) : identity_(from == to) {
  if (identity_ || count(to) == 1) return;
  if (from.size() == 1 && to.size() == 1) listed_ = follow_links(from[0], to[0]);
  if (!listed_) {
    // Each plate of `from` adds an offset of its own, so the map is an outer sum.
    std::vector<std::vector<std::int32_t>> offsets;
    for (const Plate& plate : from) offsets.emplace_back(plate.size());
    Index stride = 1;
    for (auto axis = to.size(); axis-- > 0; stride *= to[axis].size()) {
      auto source = std::ranges::find(from, to[axis]);
      std::optional<Indices> linked;
      if (source == from.end()) {
        source = std::ranges::find_if(from, [&](const Plate& plate) { return reaches({plate}, to[axis]); });
        if (source == from.end()) {
          throw ModelError(fmt::format("nothing links {} to plate '{}'", plates_text(from), to[axis].name()));
        }
        linked = follow_links(*source, to[axis]);
      }
      std::vector<std::int32_t>& offset = offsets[source - from.begin()];
      for (Index i = 0; i < source->size(); ++i) offset[i] += stride * (linked ? (*linked)[i] : i);
    }
    std::vector<std::int32_t> sums = std::move(offsets.front());
    for (std::size_t axis = 1; axis < from.size(); ++axis) {
      std::vector<std::int32_t> longer;
      longer.reserve(sums.size() * offsets[axis].size());
      for (const std::int32_t outer : sums)
        for (const std::int32_t inner : offsets[axis]) longer.push_back(outer + inner);
      sums = std::move(longer);
    }
    listed_ = Indices(std::move(sums));
  }
  data_ = listed_->data();
}

Fold::Fold(const Plates& plates, const std::optional<Plate>& folded) {
  if (!folded) return;
  size = folded->size();
  const auto position = std::ranges::find(plates, *folded);
  if (position == plates.end()) return;
  stride = 1;
  for (auto inner = position + 1; inner != plates.end(); ++inner) stride *= inner->size();
}

Elements::Elements(const Plates& plates, const Slice& slice) : run(count(plates)) {
  const Fold fold(plates, slice.plate);
  if (fold.stride == 0 || run == 0) return;
  stride = fold.stride * fold.size;
  runs = run / stride;
  run = fold.stride;
  first = slice.step * run;
}

}  // namespace plugin
}  // namespace vmp

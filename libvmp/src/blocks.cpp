#include "src/blocks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

namespace vmp {

Block::Block(const std::vector<Statistic>& statistics, Index capacity)
    : statistics_(&statistics),
      width_(detail::total_width(statistics)),
      rows_(capacity),
      storage_(capacity * width_) {}

const double* Block::start(std::string_view statistic) const {
  const double* position = storage_.data();
  for (const Statistic& candidate : *statistics_) {
    if (candidate.name == statistic) return position;
    position += candidate.width * rows_;
  }
  throw ModelError(fmt::format(
      "a node uses the statistic '{}' in a block that lacks it. The child's block has its family's "
      "statistics(), and a parameter's those of its domain: check which block `to` names",
      statistic));
}

Index Block::width(std::string_view statistic) const {
  const auto found = std::ranges::find(*statistics_, statistic, &Statistic::name);
  return found == statistics_->end() ? 0 : found->width;
}

namespace detail {
namespace {

constexpr Index most_rows = 256;
constexpr Index numbers_per_block = 16384;

}  // namespace

Access::Access(const Model& model, const Port& port, const Plates& cells)
    : variable_(port.variable), place_(model.place(port)), statistics_(port.needs) {
  const Plates& plates = model.variables[variable_].parts[place_.part].plates;
  fold_ = Fold(plates, port.fold);
  // The child of a density is pooled rather than gathered, and has no element per cell.
  const Plates others = without(plates, port.fold);
  if (std::ranges::all_of(others, [&](const Plate& plate) { return reaches(cells, plate); })) {
    map_ = IndexMap(cells, others);
  }
  for (std::size_t s = 0; s < statistics_.size(); ++s) {
    for (Index step = 0; step < fold_.size; ++step)
      for (Index entry = 0; entry < statistics_[s].width; ++entry)
        columns_.push_back({place_.columns[s] + entry, step});
    statistics_[s].width *= fold_.size;
  }
}

template <class Visit>
void Access::each_entry(const Elements& cells, Index first, Index rows, const Visit& visit) const {
  std::array<Index, most_rows> elements;
  for (Index row = 0; row < rows; ++row) elements[row] = fold_.element(map_[cells[first + row]], 0);
  for (Index column = 0; column < width(); ++column) {
    const Index shift = columns_[column].step * fold_.stride;
    for (Index row = 0; row < rows; ++row) visit(row, column, elements[row] + shift, columns_[column].source);
  }
}

void Access::gather(const Belief& belief, const Elements& cells, Index first, Block& block) const {
  const Table& moments = belief.moments[place_.part];
  auto table = block.detail_table();
  each_entry(cells, first, block.rows(), [&](Index row, Index column, Index element, Index source) {
    table(row, column) = moments(element, source);
  });
}

void Access::scatter(Block& block, const Elements& cells, Index first, std::vector<Table>& message) const {
  Table& sum = message[place_.part];
  const auto table = block.detail_table();
  each_entry(cells, first, block.rows(), [&](Index row, Index column, Index element, Index source) {
    sum(element, source) += table(row, column);
  });
}

void each_block(Session& session, const std::vector<Access>& ports, const Elements& cells, int first_gathered,
                const std::function<void(Index, Blocks&)>& body) {
  Index width = 1;
  for (const Access& port : ports) width = std::max(width, port.width());
  const Index capacity = std::min(std::clamp<Index>(numbers_per_block / width, 8, most_rows), cells.size());
  Blocks blocks;
  blocks.reserve(ports.size());
  for (const Access& port : ports) blocks.emplace_back(port.statistics(), capacity);
  for (Index first = 0; first < cells.size(); first += capacity) {
    for (int p = 0; p < std::ssize(ports); ++p) {
      blocks[p].detail_resize(std::min(capacity, cells.size() - first));
      if (p >= first_gathered) ports[p].gather(session.belief(ports[p].variable()), cells, first, blocks[p]);
    }
    body(first, blocks);
  }
}

Block zero_block(const std::vector<Statistic>& statistics, Index rows) {
  Block block(statistics, rows);
  block.detail_table().setZero();
  return block;
}

}  // namespace detail
}  // namespace vmp

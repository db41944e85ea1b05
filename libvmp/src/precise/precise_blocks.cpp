#include "src/precise/precise_blocks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

namespace vmp {

plugin::PreciseBlock::PreciseBlock(const std::vector<Statistic>& statistics, Index rows)
    : statistics_(&statistics), table_(rows, detail::total_width(statistics)) {}

bool plugin::PreciseBlock::has(std::string_view statistic) const {
  return std::ranges::count(*statistics_, statistic, &Statistic::name) > 0;
}

Eigen::Map<const detail::PreciseTable> plugin::PreciseBlock::all(std::string_view statistic) const {
  const Precise* position = table_.data();
  for (const auto& [name, width] : *statistics_) {
    if (name == statistic) return {position, rows(), width};
    position += width * rows();
  }
  throw ModelError(fmt::format("a node uses the statistic '{}' in a block that lacks it", statistic));
}

Eigen::Map<detail::PreciseTable> plugin::PreciseBlock::all(std::string_view statistic) {
  const auto found = std::as_const(*this).all(statistic);
  return {table_.data() + (found.data() - table_.data()), rows(), found.cols()};
}

bool plugin::has_remainders(const Structure& graph, VarId variable) {
  return static_cast<const detail::Vertex&>(graph[variable]).precise;
}

namespace detail {

std::vector<PreciseTable> precise_zeros(const Variable& variable) {
  std::vector<PreciseTable> tables;
  tables.reserve(variable.parts.size());
  for (const Part& part : variable.parts)
    tables.emplace_back(count(part.plates), total_width(part.statistics));
  return tables;
}

void add_rounded(const std::vector<PreciseTable>& addend, std::vector<Table>& sum) {
  for (std::size_t p = 0; p < addend.size(); ++p) sum[p] += addend[p].cast<double>();
}

PrecisePort::PrecisePort(const Model& model, const Port& port, const Plates& cells)
    : variable_(port.variable),
      part_(model.place(port).part),
      is_precise_(model.variables[variable_].precise),
      statistics_(port.needs) {
  const Plates& plates = model.variables[variable_].parts[part_].plates;
  fold_ = Fold(plates, port.fold);
  // The child of a density is pooled rather than gathered, and has no element per cell.
  const Plates others = without(plates, port.fold);
  if (std::ranges::all_of(others, [&](const Plate& plate) { return reaches(cells, plate); })) {
    map_ = IndexMap(cells, others);
    broadcast_ = port.broadcast && count(others) == 1;
  }
  const Place place = model.place(port);
  for (std::size_t s = 0; s < statistics_.size(); ++s) {
    for (Index step = 0; step < fold_.size; ++step)
      for (Index entry = 0; entry < statistics_[s].width; ++entry)
        columns_.push_back({place.columns[s] + entry, step});
    statistics_[s].width *= fold_.size;
  }
}

PreciseBlock PrecisePort::gather(const Belief& belief, const CellRange& range) const {
  PreciseBlock block = zeros(range.rows);
  for (Index row = 0; row < block.rows(); ++row) {
    const Index first = fold_.element(map_[range[row]], 0);
    for (Index column = 0; column < width(); ++column) {
      const auto [source, step] = columns_[column];
      block.detail_table()(row, column) = moment(belief, first + step * fold_.stride, source);
    }
  }
  return block;
}

void PrecisePort::scatter(PreciseBlock& block, const CellRange& range,
                          std::vector<PreciseTable>& message) const {
  for (Index row = 0; row < block.rows(); ++row) {
    const Index first = fold_.element(map_[range[row]], 0);
    for (Index column = 0; column < width(); ++column) {
      const auto [source, step] = columns_[column];
      if (block.is_wanted(step))
        message[part_](first + step * fold_.stride, source) += block.detail_table()(row, column);
    }
  }
}

void each_precise_block(Beliefs& beliefs, const std::vector<PrecisePort>& ports, const Elements& cells,
                        int first_gathered,
                        const std::function<void(const CellRange&, PreciseBlocks&)>& body) {
  constexpr Index rows_per_block = 64;
  for (Index first = 0; first < cells.size(); first += rows_per_block) {
    const CellRange range{cells, first, std::min(rows_per_block, cells.size() - first)};
    PreciseBlocks blocks;
    blocks.reserve(ports.size());
    for (const PrecisePort& port : ports) {
      blocks.push_back(std::ssize(blocks) < first_gathered ? port.zeros(range.rows)
                                                           : port.gather(beliefs[port.variable()], range));
    }
    body(range, blocks);
  }
}

}  // namespace detail
}  // namespace vmp

#include "src/engine/blocks.hpp"

#include <fmt/format.h>

#include <algorithm>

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
    broadcast_ = port.broadcast && count(others) == 1;
  }
  for (std::size_t s = 0; s < statistics_.size(); ++s) {
    for (Index step = 0; step < fold_.size; ++step)
      for (Index entry = 0; entry < statistics_[s].width; ++entry)
        columns_.push_back({place_.columns[s] + entry, step});
    statistics_[s].width *= fold_.size;
  }
}

std::vector<Access::Stretch> Access::stretches(const Elements& cells, Index first, Index rows) const {
  std::vector<Stretch> result;
  result.reserve(rows);
  const auto [steps, fold_stride] = std::pair(fold_.size, fold_.stride);
  Stretch last{0, 0, 0, 1};
  // Divisions are slow, so cells and elements are counted on from the last for as long as they can be.
  Index other_first = 0, other_end = 0, shift = 0;
  for (Index row = 0; row < rows;) {
    const Index run_end = std::min(rows, row + cells.run - (cells.run > 1 ? (first + row) % cells.run : 0));
    for (Index cell = cells[first + row]; row < run_end; ++row, ++cell) {
      const Index other = map_[cell];
      if (steps > 1 && fold_stride > 0 && (other < other_first || other >= other_end)) {
        other_first = fold_stride > 1 ? other - other % fold_stride : other;
        other_end = other_first + fold_stride;
        shift = other_first * (steps - 1);
      }
      const Index element = other + shift;
      if (last.length == 1 && element == last.element) last.stride = 0;
      if (last.length > 0 && element == last.element + last.length * last.stride) {
        ++last.length;
        continue;
      }
      if (last.length > 0) result.push_back(last);
      last = {row, 1, element, 1};
    }
  }
  if (last.length > 0) result.push_back(last);
  return result;
}

void Access::gather(const std::vector<Table>& tables, const Elements& cells, Index first,
                    Block& block) const {
  const std::vector<Stretch> all = stretches(cells, first, block.rows());
  for (Index column = 0; column < width(); ++column) {
    const auto [source, step] = columns_[column];
    const double* from = tables[place_.part].col(source).data() + step * fold_.stride;
    double* to = block.detail_table().col(column).data();
    for (const auto [row, length, element, stride] : all) {
      if (length == 1) {
        to[row] = from[element];
      } else if (stride == 0) {
        std::fill_n(to + row, length, from[element]);
      } else {
        std::copy_n(from + element, length, to + row);
      }
    }
  }
}

void Access::scatter(Block& block, const Elements& cells, Index first, std::vector<Table>& message) const {
  const std::vector<Stretch> all = stretches(cells, first, block.rows());
  for (Index column = 0; column < width(); ++column) {
    const auto [source, step] = columns_[column];
    if (!block.is_wanted(step)) continue;
    double* to = message[place_.part].col(source).data() + step * fold_.stride;
    const double* from = block.detail_table().col(column).data();
    for (const auto [row, length, element, stride] : all) {
      if (length == 1) {
        to[element] += from[row];
      } else if (stride == 0) {
        to[element] += Eigen::Map<const Column>(from + row, length).sum();
      } else {
        Eigen::Map<Column>(to + element, length) += Eigen::Map<const Column>(from + row, length);
      }
    }
  }
}

void each_block(Beliefs& beliefs, const std::vector<Access>& ports, const Elements& cells, int first_gathered,
                const std::function<void(Index, Blocks&)>& body) {
  Index width = 1;
  for (const Access& port : ports) width = std::max(width, port.is_broadcast() ? 1 : port.width());
  const Index capacity = std::min(std::clamp<Index>(numbers_per_block / width, 8, most_rows), cells.size());
  Blocks blocks;
  blocks.reserve(ports.size());
  for (const Access& port : ports) blocks.emplace_back(port.statistics(), port.is_broadcast() ? 1 : capacity);
  for (Index first = 0; first < cells.size(); first += capacity) {
    for (int p = 0; p < std::ssize(ports); ++p) {
      if (!ports[p].is_broadcast()) blocks[p].detail_resize(std::min(capacity, cells.size() - first));
      if (p >= first_gathered) ports[p].gather(beliefs[ports[p].variable()].moments, cells, first, blocks[p]);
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

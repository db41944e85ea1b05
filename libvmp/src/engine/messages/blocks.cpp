#include "src/engine/messages/blocks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "vmp/plugin/numerics.hpp"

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
constexpr Index blocks_per_thread = 8;
constexpr Index shortest_stretch = 16;

}  // namespace

Access::Access(const Model& model, const Port& port, const Plates& cells)
    : variable_(port.variable), place_(model.place(port)), statistics_(port.needs) {
  const Plates& plates = model.variables[variable_].parts[place_.part].plates;
  fold_ = Fold(plates, port.fold);
  // The child of a density is pooled rather than gathered, and has no element per cell.
  const Plates others = without(plates, port.fold);
  if (std::ranges::all_of(others, [&](const Plate& plate) { return reaches(cells, plate); })) {
    element_of_cell_ = IndexMap(cells, others);
    if (fold_.size > 1 && fold_.stride > 0 && !element_of_cell_.is_constant()) {
      std::vector<std::int32_t> elements(count(cells));
      for (Index cell = 0; cell < std::ssize(elements); ++cell)
        elements[cell] = static_cast<std::int32_t>(fold_.element(element_of_cell_[cell], 0));
      element_of_cell_ = IndexMap(std::move(elements));
    }
    find_axes(cells);
    one_to_one_ = std::ranges::all_of(cells, [&](const Plate& plate) { return contains(others, plate); });
    broadcast_ = port.broadcast && count(others) == 1;
  }
  for (std::size_t s = 0; s < statistics_.size(); ++s) {
    for (Index step = 0; step < fold_.size; ++step)
      for (Index entry = 0; entry < statistics_[s].width; ++entry)
        columns_.push_back({place_.columns[s] + entry, step});
    statistics_[s].width *= fold_.size;
  }
}

void Access::find_axes(const Plates& cells) {
  if (count(cells) == 0) return;
  // Each plate adds an offset of its own to the element, so one line along it shows whether it is regular.
  Index cell_stride = count(cells);
  for (const Plate& plate : cells) {
    cell_stride /= plate.size();
    if (plate.size() == 1) continue;
    Axis axis{cell_stride, 1, element_of_cell_[cell_stride] - element_of_cell_[0]};
    while (axis.length < plate.size() &&
           element_of_cell_[axis.length * cell_stride] == element_of_cell_[0] + axis.length * axis.stride) {
      ++axis.length;
    }
    if (axis.length < plate.size()) continue;
    if (!axes_.empty() && axes_.back().cell_stride == axis.length * cell_stride &&
        axes_.back().stride == axis.length * axis.stride) {
      axis.length *= axes_.back().length;  // It runs on into the plate before.
    }
    axes_.push_back(axis);
  }
  std::erase_if(axes_, [](const Axis& axis) { return axis.length < shortest_stretch; });
}

template <class Regular, class Listed>
void Access::locate(const Elements& cells, Index first, Index rows, const Regular& regular,
                    const Listed& listed) const {
  const bool along_runs = cells.run > 1 || cells.runs == 1;
  const auto axis = std::ranges::find(axes_, along_runs ? 1 : cells.stride, &Axis::cell_stride);
  const auto left_in_run = [&](Index row) {
    return along_runs ? std::min(rows - row, cells.run - (first + row) % cells.run) : rows - row;
  };
  if (axis != axes_.end() && (!along_runs || cells.run >= shortest_stretch)) {
    for (Index row = 0, length = 0; row < rows; row += length) {
      const Index cell = cells[first + row];
      length = std::min(left_in_run(row), axis->length - cell / axis->cell_stride % axis->length);
      regular(Stretch{row, length, element_of_cell_[cell], axis->stride});
    }
    return;
  }
  std::array<Index, most_rows> elements;
  const Index cell_stride = along_runs ? 1 : cells.stride;
  for (Index row = 0; row < rows;) {
    for (Index cell = cells[first + row], end = row + left_in_run(row); row < end; cell += cell_stride)
      elements[row++] = element_of_cell_[cell];
  }
  listed(elements);
}

template <class Source, class AnyBlock>
void Access::gather(const TableOf<Source>& table, const Elements& cells, Index first, AnyBlock& block) const {
  const Index rows = block.rows();
  const auto each_column = [&](const auto& copy) {
    auto* to = block.detail_table().data();
    for (const auto [source, step] : columns_) {
      copy(table.col(source).data() + step * fold_.stride, to);
      to += rows;
    }
  };
  const auto regular = [&](Stretch s) {
    each_column([s](const Source* from, auto* to) {
      if (s.stride == 0) {
        std::fill_n(to + s.row, s.length, from[s.element]);
      } else if (s.stride == 1) {
        std::copy_n(from + s.element, s.length, to + s.row);
      } else {
        for (Index i = 0; i < s.length; ++i) to[s.row + i] = from[s.element + i * s.stride];
      }
    });
  };
  locate(cells, first, rows, regular, [&](const auto& elements) {
    each_column([&](const Source* from, auto* to) {
      for (Index row = 0; row < rows; ++row) to[row] = from[elements[row]];
    });
  });
}

template <class Number>
void Access::scatter(BlockOf<Number>& block, const Elements& cells, Index first,
                     Eigen::Map<TableOf<Number>> table) const {
  const Index rows = block.rows();
  const auto each_column = [&](const auto& add) {
    const Number* from = block.detail_table().data();
    for (const auto [source, step] : columns_) {
      if (block.is_wanted(step)) add(from, table.col(source).data() + step * fold_.stride);
      from += rows;
    }
  };
  const auto regular = [&](Stretch s) {
    each_column([s](const Number* from, Number* to) {
      const Eigen::Map<const ColumnOf<Number>> values(from + s.row, s.length);
      if (s.stride == 0) {
        to[s.element] += values.sum();
      } else if (s.stride == 1) {
        Eigen::Map<ColumnOf<Number>>(to + s.element, s.length) += values;
      } else {
        for (Index i = 0; i < s.length; ++i) to[s.element + i * s.stride] += values[i];
      }
    });
  };
  locate(cells, first, rows, regular, [&](const auto& elements) {
    each_column([&](const Number* from, Number* to) {
      for (Index row = 0; row < rows; ++row) to[elements[row]] += from[row];
    });
  });
}

template <class Number>
BlockLoop<Number>::BlockLoop(Beliefs& beliefs, const std::vector<Access>& ports, const Elements& cells,
                             int first_gathered)
    : ports_(ports), cells_(cells), moments_(ports.size()), remainders_(ports.size()) {
  Index width = 1;
  for (const Access& port : ports) width = std::max(width, port.is_broadcast() ? 1 : port.width());
  capacity_ = std::min(std::clamp<Index>(numbers_per_block / width, 8, most_rows), cells.size());
  grain_ = (is_precise<Number> ? 1 : blocks_per_thread) * capacity_;
  // Reading a belief may bring a function up to date, which the threads must not do.
  for (int p = first_gathered; p < std::ssize(ports) && cells.size() > 0; ++p) {
    const Belief& belief = beliefs[ports[p].variable()];
    moments_[p] = &belief.moments[ports[p].part()];
    if (is_precise<Number> && has_remainders(beliefs.graph(), ports[p].variable()))
      remainders_[p] = &belief.extra[moment_remainders(ports[p].part())];
  }
}

template <class Number>
template <class Body>
void BlockLoop<Number>::run(Index begin, Index end, const Body& body) const {
  In blocks;
  blocks.reserve(ports_.size());
  for (Index first = begin; first < end; first += capacity_) {
    const Index rows = std::min(capacity_, end - first);
    if (rows < capacity_) blocks.clear();
    for (std::size_t p = 0; p < ports_.size(); ++p) {
      if (blocks.size() == p)
        blocks.emplace_back(ports_[p].statistics(), ports_[p].is_broadcast() ? 1 : rows);
      if (moments_[p]) ports_[p].gather(*moments_[p], cells_, first, blocks[p]);
      if constexpr (is_precise<Number>) {
        if (!remainders_[p]) continue;
        Block remainders(ports_[p].statistics(), blocks[p].rows());
        ports_[p].gather(*remainders_[p], cells_, first, remainders);
        PreciseTable& table = blocks[p].detail_table();
        for (Index i = 0; i < table.size(); ++i) table(i).remainder = remainders.detail_table()(i);
      }
    }
    body(first, blocks);
  }
}

template <class Number>
void BlockLoop<Number>::each(const std::function<void(Index, In&)>& body) const {
  for_blocks(cells_.size(), grain_, [&](Index begin, Index end) { run(begin, end, body); });
}

template <class Number>
double BlockLoop<Number>::sum(const std::function<double(Index, In&)>& body) const {
  double total = 0;
  sum_blocks(cells_.size(), grain_, {&total, 1}, [&](Index begin, Index end, double* sum) {
    run(begin, end, [&](Index first, In& in) { *sum += body(first, in); });
  });
  return total;
}

template <class Number>
void BlockLoop<Number>::scatter(const Access& to, TableOf<Number>& table,
                                const std::function<BlockOf<Number>(Index, In&)>& body) const {
  const auto add_to = [&](Index begin, Index end, Number* sums) {
    run(begin, end, [&](Index first, In& in) {
      BlockOf<Number> out = body(first, in);
      to.scatter<Number>(out, cells_, first, {sums, table.rows(), table.cols()});
    });
  };
  // Where cells share elements, each thread adds to a copy of the table, which should cost little beside
  // them.
  const Index grain = std::max(grain_, 4 * table.rows());
  if (to.is_one_to_one()) {
    for_blocks(cells_.size(), grain_, [&](Index begin, Index end) { add_to(begin, end, table.data()); });
  } else if (cells_.size() < 2 * grain) {
    add_to(0, cells_.size(), table.data());
  } else {
    sum_blocks_of(cells_.size(), grain, std::span(table.data(), table.size()), add_to);
  }
}

template class BlockLoop<double>;
template class BlockLoop<Precise>;
template void Access::gather(const Table&, const Elements&, Index, Block&) const;
template void Access::gather(const PreciseTable&, const Elements&, Index, PreciseBlock&) const;

}  // namespace detail
}  // namespace vmp

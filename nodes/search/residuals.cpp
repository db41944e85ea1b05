#include "search/residuals.hpp"

#include <algorithm>
#include <array>
#include <numeric>

#include "vmp/plugin/numerics.hpp"

namespace vmp::detail {
namespace {

constexpr Index entries_per_thread = 6000;

/// Four vectors, interleaved so that the four numbers that one entry of the matrix touches are neighbours.
using Vectors = Eigen::Array<double, 4, Eigen::Dynamic>;

Index runs_of(const Residuals& piece) { return std::ssize(piece.row_of_run); }

/// Each block of runs has sums of its own for every column, which should cost little beside its entries.
Index grain_of(const Residuals& piece) {
  return std::max(entries_per_thread, 16 * piece.columns) * runs_of(piece) / (std::ssize(piece.values) + 1);
}

/// Calls `visit(entry, column)`.
template <class Visit>
void each_in_run(const Residuals& piece, Index run, const Visit& visit) {
  const Index first = piece.run_starts[run], end = piece.run_starts[run + 1];
  if (piece.column_of_entry.empty()) {
    for (Index entry = first; entry < end; ++entry) visit(entry, entry - first);
  } else {
    for (Index entry = first; entry < end; ++entry) visit(entry, Index{piece.column_of_entry[entry]});
  }
}

/// Calls `visit(value, row, column)`. In a grid, an entry of exactly 0 is a hole.
template <class Piece, class Visit>
void each_entry(Piece& piece, const Visit& visit) {
  for (Index run = 0; run < runs_of(piece); ++run) {
    each_in_run(piece, run, [&](Index entry, Index column) {
      auto& value = piece.values[entry];
      if (value != 0 || !piece.column_of_entry.empty()) visit(value, piece.row_of_run[run], column);
    });
  }
}

/// The plates of the child along which the effects differ, as units do. Along others, its values are repeats.
Plates channels_of(const Slot& slot, FactorId factor) {
  const Structure& graph = slot.explorer().graph();
  const Plates &rows = graph[graph.child(factor)].plates, &own = graph[slot.variable()].plates;
  const Neighbours& near = slot.neighbours();
  Plates channels;
  for (const auto* group : {&near.effects, &near.shared, &near.selectors}) {
    for (const VarId id : *group) {
      if (std::ranges::count(graph[id].factors, factor) == 0) continue;
      for (const Plate& plate : graph[id].plates) {
        const auto leads_to_own = [&](const Plate& other) { return reaches({plate}, other); };
        if (reaches(rows, plate) && !reaches(own, plate) && std::ranges::none_of(own, leads_to_own))
          channels = with(channels, plate);
      }
    }
  }
  for (const Plate& plate : Plates(channels))
    if (reaches(without(channels, plate), plate)) channels = without(channels, plate);
  return channels;
}

/// Adds up the misfits of repeats, each sum over the root of its number so that all have one variance.
Residuals pooled_misfit(const Slot& slot, FactorId factor) {
  const Structure& graph = slot.explorer().graph();
  const Variable& states = graph[slot.variable()];
  const Plates &rows = graph[graph.child(factor)].plates, elements = without(states.plates, states.loop);
  if (!std::ranges::all_of(elements, [&](const Plate& plate) { return reaches(rows, plate); })) return {};
  const Table misfit = graph.emission(factor).misfit(slot.explorer());
  if (misfit.size() == 0) return {};

  const Plates channels = channels_of(slot, factor);
  const IndexMap row_of(rows, elements), channel_of(rows, channels);
  const Elements children(rows, slot.slice());
  std::vector<std::pair<Index, Index>> sorted;  // A cell of the matrix, and a child in it.
  const Index channel_count = count(channels), width = misfit.cols();
  children.each([&](Index n) {
    if (misfit.row(n).allFinite()) sorted.emplace_back(row_of[n] * channel_count + channel_of[n], n);
  });
  if (!std::ranges::is_sorted(sorted)) std::ranges::sort(sorted);

  Residuals result{.columns = channel_count * width, .run_starts = {}};
  for (const Index channel : whole_elements(channels))
    for (Index w = 0; w < width; ++w) result.channel_of_column.push_back(channel * width + w);
  Column sum(width);
  for (auto first = sorted.begin(), last = first; first != sorted.end(); first = last) {
    for (sum = 0; last != sorted.end() && last->first == first->first; ++last)
      sum += misfit.row(last->second);
    if (result.row_of_run.empty() || result.row_of_run.back() != first->first / channel_count) {
      result.row_of_run.push_back(static_cast<std::int32_t>(first->first / channel_count));
      result.run_starts.push_back(std::ssize(result.values));
    }
    for (Index w = 0; w < width; ++w) {
      result.column_of_entry.push_back(static_cast<std::int32_t>(first->first % channel_count * width + w));
      result.values.push_back(static_cast<float>(sum[w] / std::sqrt(static_cast<double>(last - first))));
    }
  }
  result.run_starts.push_back(std::ssize(result.values));
  return result;
}

/// Applies `product`, which takes and gives four vectors, to any number of them.
Table four_at_a_time(const Table& given, Index size, const std::function<Vectors(const Vectors&)>& product) {
  Table result(size, given.cols());
  for (Index first = 0; first < given.cols(); first += 4) {
    const Index some = std::min<Index>(4, given.cols() - first);
    Vectors four = Vectors::Zero(4, given.rows());
    four.topRows(some) = given.middleCols(first, some).transpose();
    result.middleCols(first, some) = product(four).topRows(some).transpose();
  }
  return result;
}

}  // namespace

void ResidualMatrix::Piece::number_columns() {
  if (channel_of_column.empty()) {
    channel_of_column.resize(columns);
    std::iota(channel_of_column.begin(), channel_of_column.end(), 0);
  }
  // A channel may have several columns.
  using Name = std::array<Index, 2>;
  std::vector<Name> own, all;
  for (const Index channel : channel_of_column)
    own.push_back({channel, !own.empty() && own.back()[0] == channel ? own.back()[1] + 1 : 0});
  for (const std::string& bytes :
       shards.gather({reinterpret_cast<const char*>(own.data()), own.size() * sizeof(Name)})) {
    all.resize(all.size() + bytes.size() / sizeof(Name));
    std::ranges::copy(bytes, reinterpret_cast<char*>(all.data() + all.size()) - bytes.size());
  }
  std::sort(all.begin(), all.end());
  all.erase(std::unique(all.begin(), all.end()), all.end());
  for (const Name& name : own)
    whole_of_column.push_back(std::lower_bound(all.begin(), all.end(), name) - all.begin());
  whole_columns = std::ssize(all);
}

template <class Term>
Column ResidualMatrix::Piece::column_sums(const Term& term) const {
  Table own = Table::Zero(columns, 1);
  each_entry(*this, [&](double value, Index, Index column) { own(column) += term(value, column); });
  return to_whole(own);
}

Table ResidualMatrix::Piece::added_up(Table rows) const {
  shards.add_up({rows.data(), static_cast<std::size_t>(rows.size())});
  return rows;
}

Table ResidualMatrix::Piece::to_whole(const Table& own) const {
  Table whole = Table::Zero(whole_columns, own.cols());
  for (Index j = 0; j < own.cols(); ++j)
    for (Index i = 0; i < std::ssize(whole_of_column); ++i) whole(whole_of_column[i], j) += own(i, j);
  return added_up(std::move(whole));
}

Table ResidualMatrix::Piece::to_own(const Table& whole) const {
  Table own = Table::Zero(columns, whole.cols());
  for (Index j = 0; j < own.cols(); ++j)
    for (Index i = 0; i < std::ssize(whole_of_column); ++i) own(i, j) = whole(whole_of_column[i], j);
  return own;
}

ResidualMatrix::ResidualMatrix(const Slot& slot) : rows_(slot.size()) {
  const Structure& graph = slot.explorer().graph();
  const std::vector<Index> whole_rows = whole_elements(slot.plates());
  for (const FactorId factor : slot.neighbours().likelihoods) {
    std::optional<Residuals> quick = graph.emission(factor).residuals(slot.explorer(), slot.variable());
    Piece piece{quick ? std::move(*quick) : pooled_misfit(slot, factor), quick.has_value(),
                Shards(graph[graph.child(factor)].plates), columns_};
    for (std::int32_t& row : piece.row_of_run) row = static_cast<std::int32_t>(whole_rows[row]);
    piece.number_columns();
    columns_ += piece.whole_columns;
    entries_ += static_cast<Index>(piece.shards.sum(static_cast<double>(piece.values.size())));
    pieces_.push_back(std::move(piece));
  }
}

Column ResidualMatrix::column_squares() const {
  Column sums(columns_);
  for (const Piece& piece : pieces_)
    sums.segment(piece.first_column, piece.whole_columns) =
        piece.column_sums([](double x, Index) { return x * x; });
  return sums;
}

Column ResidualMatrix::row_squares() const {
  Column sums = Column::Zero(rows_);
  for (const Piece& piece : pieces_) {
    Table own = Table::Zero(rows_, 1);
    each_entry(piece, [&](double value, Index row, Index) { own(row) += value * value + 1e-300; });
    sums += piece.added_up(std::move(own));
  }
  return sums;
}

ResidualMatrix& ResidualMatrix::standardise(bool all, bool remove_skew) {
  for (Piece& piece : pieces_) {
    if (piece.is_scaled && !all) continue;
    const Column size = piece.column_sums([](double, Index) { return 1; }) + 1e-9;
    const auto mean_of = [&](const auto& term) -> Column {
      return piece.to_own(piece.column_sums(term) / size);
    };
    const Column mean = mean_of([](double x, Index) { return x; });
    const Column variance = mean_of([&](double x, Index c) { return (x - mean[c]) * (x - mean[c]); });
    const Column scale = (variance > 1e-12 * mean.square()).select(variance.rsqrt(), 0.0);
    each_entry(piece, [&](float& x, Index, Index c) { x = static_cast<float>((x - mean[c]) * scale[c]); });
    if (!remove_skew) continue;
    // A log-normal whose coefficient of variation is v has the skewness v^3 + 3 v.
    const Column skewness = mean_of([](double x, Index) { return x * x * x; });
    const Eigen::ArrayXf v = (2 * ((skewness / 2).asinh() / 3).sinh()).max(1e-3).cast<float>();
    each_entry(piece, [&](float& x, Index, Index c) { x = std::log(std::max(1 + v[c] * x, 0.2F)) / v[c]; });
  }
  return remove_skew ? standardise(all) : *this;
}

Table ResidualMatrix::times(const Table& by_column) const {
  Table result = Table::Zero(rows_, by_column.cols());
  for (const Piece& piece : pieces_) {
    const Table own = piece.to_own(by_column.middleRows(piece.first_column, piece.whole_columns));
    result += piece.added_up(four_at_a_time(own, rows_, [&](const Vectors& four) {
      Vectors by_run(4, runs_of(piece)), by_row = Vectors::Zero(4, rows_);
      for_blocks(runs_of(piece), grain_of(piece), [&](Index begin, Index end) {
        for (Index run = begin; run < end; ++run) {
          Eigen::Array4d sum = Eigen::Array4d::Zero();
          each_in_run(piece, run,
                      [&](Index entry, Index column) { sum += piece.values[entry] * four.col(column); });
          by_run.col(run) = sum;
        }
      });
      for (Index run = 0; run < runs_of(piece); ++run) by_row.col(piece.row_of_run[run]) += by_run.col(run);
      return by_row;
    }));
  }
  return result;
}

Table ResidualMatrix::transposed_times(const Table& by_row) const {
  Table result(columns_, by_row.cols());
  for (const Piece& piece : pieces_) {
    const Table own = four_at_a_time(by_row, piece.columns, [&](const Vectors& four) {
      Vectors by_column = Vectors::Zero(4, piece.columns);
      const std::span total(by_column.data(), by_column.size());
      sum_blocks(runs_of(piece), grain_of(piece), total, [&](Index begin, Index end, double* sums) {
        Eigen::Map<Vectors> sum(sums, 4, piece.columns);
        for (Index run = begin; run < end; ++run) {
          const Eigen::Array4d weight = four.col(piece.row_of_run[run]);
          each_in_run(piece, run,
                      [&](Index entry, Index column) { sum.col(column) += piece.values[entry] * weight; });
        }
      });
      return by_column;
    });
    result.middleRows(piece.first_column, piece.whole_columns) = piece.to_whole(own);
  }
  return result;
}

}  // namespace vmp::detail

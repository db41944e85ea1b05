#include "recordings/counts/spilled_cells.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "recordings/counts/row_edits.hpp"
#include "recordings/stored/packed_columns.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The values in some rising `rows` of a column. They are copied to `room` unless they already lie together.
template <class Value>
std::span<const Value> values_in(std::span<const std::int32_t> rows, const std::vector<Value>& column,
                                 Index width, std::vector<Value>& room) {
  const Index size = std::ssize(rows);
  if (rows.back() - rows.front() + 1 == size)
    return std::span(column).subspan(rows.front() * width, size * width);
  room.resize(size * width);
  for (Index part = 0; part < width; ++part)
    for (Index i = 0; i < size; ++i) room[i * width + part] = column[rows[i] * width + part];
  return room;
}

/// Calls `visit(unit, first, end)` for each run of cells with one unit.
template <class Visit>
void each_unit_run(const std::vector<std::int32_t>& units, const Visit& visit) {
  const auto size = static_cast<std::int32_t>(units.size());
  for (std::int32_t first = 0, end = 0; first < size; first = end) {
    while (end < size && units[end] == units[first]) ++end;
    visit(units[first], first, end);
  }
}

}  // namespace

void SpilledCells::add(const CellColumns& batch) {
  if (batch.size() == 0) return;
  units_.resize(std::max<Index>(std::ssize(units_), std::ranges::max(batch.unit) + 1));
  std::vector<std::int32_t> next(units_.size()), grouped(batch.size());
  each_unit_run(batch.unit,
                [&](Index unit, std::int32_t first, std::int32_t end) { next[unit] += end - first; });
  std::exclusive_scan(next.begin(), next.end(), next.begin(), 0);
  each_unit_run(batch.unit, [&](Index unit, std::int32_t first, std::int32_t end) {
    for (std::int32_t row = first; row < end; ++row) grouped[next[unit]++] = row;
  });

  constexpr Index bytes_per_write = 1 << 18;
  PackedBytes bytes;
  std::vector<std::int32_t> integers;
  std::vector<double> numbers;
  for (Index code = 0; code < std::ssize(units_); ++code) {
    const std::span rows(grouped.begin() + (code == 0 ? 0 : next[code - 1]), grouped.begin() + next[code]);
    if (rows.empty()) continue;
    Unit& unit = units_[code];
    const SegmentHeader header{unit, size_};
    const Index start = std::ssize(bytes);
    bytes.resize(start + sizeof header);
    std::memcpy(&bytes[start], &header, sizeof header);
    for (const auto column : columns_within_unit)
      pack_column(values_in(rows, batch.*column, 1, integers), bytes);
    pack_columns(values_in(rows, batch.covariates, width_, numbers), width_, bytes);
    pack_column(rows, bytes);
    unit = {{file_.size() + start, std::ssize(bytes) - start}, unit.cells + std::ssize(rows)};
    if (std::ssize(bytes) < bytes_per_write) continue;
    file_.append(bytes);
    bytes.clear();
  }
  file_.append(bytes);
  size_ += batch.size();
}

void SpilledCells::read_unit(std::int32_t unit, Index first, CellColumns& piece,
                             std::vector<Index>* positions) const {
  std::fill_n(piece.unit.begin() + first, units_[unit].cells, unit);
  PackedBytes bytes;
  std::vector<std::int32_t> rows;
  for (Unit rest = units_[unit]; rest.cells > 0;) {
    bytes.resize(rest.last_segment.bytes);
    file_.read(rest.last_segment.offset, bytes);
    SegmentHeader header{};
    std::memcpy(&header, bytes.data(), sizeof header);
    auto unread = std::span<const std::byte>(bytes).subspan(sizeof header);
    const Index start = first + header.before.cells, size = rest.cells - header.before.cells;
    for (const auto column : columns_within_unit)
      unpack_column(unread, std::span(piece.*column).subspan(start, size));
    unpack_columns(unread, width_, std::span(piece.covariates).subspan(start * width_, size * width_));
    rest = header.before;
    if (positions == nullptr) continue;
    rows.resize(size);
    unpack_column(unread, rows);
    for (Index i = 0; i < size; ++i) (*positions)[start + i] = header.batch_position + rows[i];
  }
}

void SpilledCells::read_piece(std::span<const std::int32_t> units, CellColumns& piece,
                              std::vector<Index>* positions) const {
  Index size = 0;
  for (const std::int32_t unit : units) size += units_[unit].cells;
  check_fits_memory("one unit", size, width_);
  piece.unit.resize(size);
  for (const auto column : columns_within_unit) (piece.*column).resize(size);
  piece.covariates.resize(size * width_);
  if (positions != nullptr) positions->resize(size);
  Index first = 0;
  for (const std::int32_t unit : units) {
    read_unit(unit, first, piece, positions);
    first += units_[unit].cells;
  }
}

void SpilledCells::each_piece(const std::vector<std::int32_t>& units, Index piece_size,
                              const Visit& visit) const {
  CellColumns piece;
  for (auto end = units.begin(); end != units.end();) {
    const auto first = end;
    Index size = units_[*end++].cells;
    while (end != units.end() && size + units_[*end].cells <= piece_size) size += units_[*end++].cells;
    read_piece({first, end}, piece, nullptr);
    // Only a message needs them, so they take no memory until then.
    std::vector<Index> positions;
    visit(piece, [&](Index cell) {
      if (CellColumns again; positions.empty()) read_piece({first, end}, again, &positions);
      return positions[cell];
    });
  }
}

}  // namespace vmp::neurons_eye::detail

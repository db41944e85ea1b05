// Compares reading through a temporary file, and on several ranks, with plain reading.
#pragma once

#include <algorithm>

#include "reading.hpp"
#include "recordings/stored/stored_recording.hpp"
#include "support/thread_peers.hpp"

namespace vmp::test {

using Paths = std::vector<std::filesystem::path>;
using StoredShares = std::vector<neurons_eye::detail::StoredRecording>;

/// What each rank holds.
inline StoredShares store_on_ranks(const Paths& inputs, const neurons_eye::ReadOptions& options, int ranks,
                                   Index rows_in_memory) {
  StoredShares shares(ranks, neurons_eye::detail::StoredRecording(neurons_eye::Recording()));
  on_ranks(ranks, [&](const std::shared_ptr<Peers>& peers) {
    shares[peers->rank()] = neurons_eye::detail::store_recording(
        inputs, options, {.shards = plugin::Shards(peers), .rows_in_memory = rows_in_memory});
  });
  return shares;
}

/// The rows of the units at some positions, as a recording of those alone.
inline neurons_eye::Recording of_units(const neurons_eye::Recording& all,
                                       const std::vector<Index>& positions) {
  neurons_eye::Recording part = all;
  for (auto* column : {&part.unit, &part.time, &part.trial, &part.count}) column->clear();
  part.covariates.clear();
  part.exposure.clear();
  part.axes.units.clear();
  for (const Index position : positions) part.axes.units.push_back(all.axes.units.at(position));
  const Index width = std::ssize(all.axes.covariates);
  for (Index row = 0; row < all.size(); ++row) {
    const auto found = std::find(positions.begin(), positions.end(), all.unit[row]);
    if (found == positions.end()) continue;
    part.unit.push_back(static_cast<std::int32_t>(found - positions.begin()));
    part.time.push_back(all.time[row]);
    part.trial.push_back(all.trial[row]);
    part.count.push_back(all.count[row]);
    for (Index i = 0; i < width; ++i) part.covariates.push_back(all.covariates[row * width + i]);
    if (!all.exposure.empty()) part.exposure.push_back(all.exposure[row]);
  }
  return part;
}

inline void check_share(neurons_eye::detail::StoredRecording share, const neurons_eye::Recording& plain,
                        Index rows_in_memory) {
  const neurons_eye::Recording expected = of_units(plain, share.unit_positions());
  CHECK(share.all_units() == plain.axes.units);
  CHECK(share.rows() == expected.size());
  CHECK(share.has_exposure() == !plain.exposure.empty());
  Integers counts;
  std::int32_t next_unit = 0;
  share.each_piece([&](const neurons_eye::Recording& piece) {
    CHECK(piece.axes == expected.axes);
    CHECK(piece.unit.at(0) == next_unit);
    CHECK((piece.size() <= rows_in_memory || piece.unit.back() == next_unit));
    next_unit = piece.unit.back() + 1;
    counts.insert(counts.end(), piece.count.begin(), piece.count.end());
  });
  CHECK(counts == expected.count);
  CHECK(std::move(share).whole() == expected);
}

/// On one to three ranks, with little memory and with enough. Returns the plain recording.
inline neurons_eye::Recording check_stored_as_read(const Paths& inputs, neurons_eye::ReadOptions options) {
  Notes notes;
  options.note = notes.listener();
  neurons_eye::Recording plain = neurons_eye::read_recording(inputs, options);
  const std::string plain_notes = notes.text;
  for (int ranks = 1; ranks <= std::min<Index>(3, std::ssize(plain.axes.units)); ++ranks) {
    for (const Index rows_in_memory : {7, 1200, 1'000'000}) {
      CAPTURE(ranks);
      CAPTURE(rows_in_memory);
      notes.text.clear();
      std::vector<int> owners(plain.axes.units.size());
      for (const auto& share : store_on_ranks(inputs, options, ranks, rows_in_memory)) {
        CHECK(std::ranges::is_sorted(share.unit_positions()));
        for (const Index position : share.unit_positions()) ++owners.at(position);
        check_share(share, plain, rows_in_memory);
      }
      CHECK(owners == std::vector<int>(owners.size(), 1));
      CHECK(notes.text == plain_notes);
    }
  }
  return plain;
}

}  // namespace vmp::test

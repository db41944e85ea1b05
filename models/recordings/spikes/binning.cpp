#include "recordings/spikes/binning.hpp"

#include <algorithm>
#include <span>

#include "recordings/counts/cell_values.hpp"
#include "recordings/counts/recording_builder.hpp"
#include "recordings/spikes/bin_grid.hpp"
#include "recordings/spikes/session_checks.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// Some trials, and the units that were recorded in all of them.
struct Block {
  std::span<const SpikeTrain> trains;
  std::vector<const Trial*> trials{};
  Index session = 0;
};

/// Gives each unit a block with the trials that name it, after one block for the trials that name none.
std::vector<Block> blocks_of(Session& session, const Note& note) {
  LabelSet units;
  for (const SpikeTrain& train : session.trains) {
    if (units.find(train.unit))
      refuse(session.source, "two units are named {}. Give --unit-column a column whose labels all differ.",
             shown(train.unit));
    units.add(train.unit);
  }
  std::vector<std::string> silent;
  for (const Trial& trial : session.trials) {
    if (trial.unit.empty() || units.add(trial.unit) < std::ssize(session.trains)) continue;
    session.trains.push_back({trial.unit});
    silent.push_back(trial.unit);
  }

  std::vector<Block> blocks{{session.trains}};
  for (const SpikeTrain& train : session.trains) blocks.push_back({{&train, 1}});
  for (const Trial& trial : session.trials) {
    blocks[trial.unit.empty() ? 0 : 1 + units.add(trial.unit)].trials.push_back(&trial);
  }

  std::vector<std::string> without_trials;
  for (std::size_t i = 1; i < blocks.size() && blocks.front().trials.empty(); ++i) {
    if (blocks[i].trials.empty()) without_trials.push_back(blocks[i].trains.front().unit);
  }
  if (without_trials.size() + silent.size() == session.trains.size() && !silent.empty()) {
    refuse(session.source,
           "the units with spikes ({}) are not those of the trials ({}). Use the same labels.",
           shown(without_trials), shown(silent));
  }
  if (!without_trials.empty())
    remark(note, session.source, "left out units in no trial: {}.", shown(without_trials));
  if (!silent.empty())
    remark(note, session.source, "took units with no spikes as silent: {}.", shown(silent));
  return blocks;
}

/// The counts of one unit in one trial, `not_observed` where it was not recorded for the whole bin.
/// The trial's times may be off by `rounding`, which must not cost it a bin.
void count_spikes(const SpikeTrain& train, const BinGrid& grid, double rounding,
                  std::vector<std::int32_t>& counts) {
  counts.assign(static_cast<std::size_t>(grid.size()), not_observed);
  const auto fill = [&](double first, double end, std::int32_t value) {
    const auto clamped = [&](double bin) { return static_cast<Index>(std::clamp(bin, 0.0, grid.size())); };
    for (Index bin = clamped(first), last = clamped(end); bin < last; ++bin) counts[bin] = value;
  };
  const auto near_trial = [&](const std::vector<Period>& periods) {
    const auto first = std::ranges::partition_point(
        periods, [&](const Period& period) { return grid.bin_of(period.stop + rounding) < 0; });
    const auto last = std::ranges::partition_point(
        periods, [&](const Period& period) { return grid.bin_of(period.start - rounding) < grid.size(); });
    return std::span(first, std::max(first, last));
  };

  for (const Period& period : near_trial(train.observed))
    fill(grid.first_bin_from(period.start - rounding), grid.bin_of(period.stop + rounding), 0);
  if (train.invalid) {
    for (const Period& gap : near_trial(*train.invalid)) {
      const Period sure = narrowed(gap, rounding);
      fill(grid.bin_of(sure.start), grid.first_bin_from(sure.stop), not_observed);
    }
  }

  auto spike = std::ranges::partition_point(train.times, [&](double time) { return grid.bin_of(time) < 0; });
  for (; spike != train.times.end() && grid.bin_of(*spike) < grid.size(); ++spike) {
    std::int32_t& count = counts[static_cast<Index>(grid.bin_of(*spike))];
    if (count != not_observed) ++count;
  }
}

class Binner {
 public:
  Binner(const std::string& source, const ReadOptions& options, std::vector<Block> blocks,
         const Storing& storing, const CoReaders& readers)
      : source_(source),
        options_(options),
        readers_(readers),
        blocks_(std::move(blocks)),
        builder_(
            source, options, [this](Index cell) { return place_of_cell(cell); }, storing, readers) {}

  StoredRecording::Parts bin(SessionShelf& shelf) && {
    if (has_exposure()) builder_.expect_exposure();
    builder_.reserve(checked_cells());
    for (auto block = blocks_.begin(); block != blocks_.end();) {
      const Index session = block->session;
      shelf.with_spikes(session);
      for (; block != blocks_.end() && block->session == session; ++block)
        for (const SpikeTrain& train : block->trains)
          for (const Trial* trial : block->trials) add_presentation(train, *trial);
      shelf.discard_spikes(session);
    }
    const Index unobserved = readers_.sum(unobserved_), cells = readers_.sum(builder_.size());
    if (unobserved == cells) {
      refuse(source_,
             "no bin lies wholly in the time when a unit was recorded. Check the trials and the window.");
    }
    if (unobserved > 0) {
      remark(options_.note, source_, "left out {} of {} counts, in which the unit was not recorded.",
             unobserved, cells);
    }
    return std::move(builder_).finish();
  }

 private:
  bool has_exposure() const { return !options_.frame_column.empty(); }
  BinGrid grid_of(const Trial& trial) const { return BinGrid::of(trial, options_.bin_width); }
  Index bins_of(const Trial& trial) const { return static_cast<Index>(grid_of(trial).size()); }

  std::int32_t stimulus_of(const Trial& trial) {
    return builder_.stimuli.add(trial.stimulus.empty() ? only_stimulus : trial.stimulus);
  }

  void add_presentation(const SpikeTrain& train, const Trial& trial) {
    count_spikes(train, grid_of(trial), trial.rounding, counts_);
    unobserved_ += std::ranges::count(counts_, not_observed);
    values_ = trial.covariates;
    if (has_exposure()) values_.push_back((trial.stop - trial.start) / options_.bin_width);
    Cell cell{builder_.units.add(train.unit), stimulus_of(trial), builder_.trials.add(trial.label),
              trial.frame.value_or(0)};
    for (const std::int32_t count : counts_) {
      cell.count = count;
      builder_.add(cell, values_);
      ++cell.bin;
    }
  }

  /// The number of cells to come, from the trials alone, so that too many are refused before they are made.
  Index checked_cells() {
    Index cells = 0, times = 0;
    std::vector<Index> lengths;
    for (const Block& block : blocks_) {
      for (const Trial* trial : block.trials) {
        const Index stimulus = stimulus_of(*trial), bins = bins_of(*trial);
        lengths.resize(builder_.stimuli.size());
        times += std::max<Index>(bins - lengths[stimulus], 0);
        lengths[stimulus] = std::max(lengths[stimulus], bins);
        cells += bins * std::ssize(block.trains);
        if (times <= limits::times && cells <= builder_.most_cells()) continue;
        refuse(source_,
               "bins of {} s give more than the limits of {} bins over all stimuli or {} observations. Use "
               "wider bins, or check that the times are seconds.",
               options_.bin_width, limits::times, builder_.most_cells());
      }
    }
    return cells;
  }

  std::string place_of_cell(Index cell) const {
    for (const Block& block : blocks_) {
      Index per_unit = 0;
      for (const Trial* trial : block.trials) per_unit += bins_of(*trial);
      if (const Index cells = per_unit * std::ssize(block.trains); cell >= cells) {
        cell -= cells;
        continue;
      }
      cell %= per_unit;
      for (const Trial* trial : block.trials) {
        cell -= bins_of(*trial);
        if (cell < 0) return place_of(*trial);
      }
    }
    return source_;
  }

  std::string source_;
  const ReadOptions& options_;
  const CoReaders& readers_;
  std::vector<Block> blocks_;
  RecordingBuilder builder_;
  Index unobserved_ = 0;
  std::vector<std::int32_t> counts_;  ///< Of one presentation.
  std::vector<double> values_;
};

}  // namespace

void require_bin_width(const ReadOptions& options) {
  if (std::isfinite(options.bin_width) && options.bin_width > 0) return;
  refuse("", "spike times need a positive bin width. Give --bin-width in seconds, such as 0.02.");
}

StoredRecording::Parts bin_spikes(SessionShelf& shelf, const ReadOptions& options, const Storing& storing,
                                  const CoReaders& readers) {
  require_bin_width(options);
  std::vector<Block> blocks;
  for (Index index = 0; index < std::ssize(shelf.sessions); ++index) {
    Session& session = shelf.with_spikes(index);
    check_and_tidy(session, options);
    for (Block& block : blocks_of(session, options.note))
      blocks.emplace_back(std::move(block)).session = index;
  }
  readers.pool_notes();
  const bool is_only = shelf.sessions.size() == 1 && !readers.are_several();
  return Binner(is_only ? shelf.sessions.front().source : "", options, std::move(blocks), storing, readers)
      .bin(shelf);
}

Recording bin_spikes(std::vector<Session> sessions, const ReadOptions& options) {
  const Storing storing = Storing::all_in_memory();
  SessionShelf shelf(storing);
  shelf.sessions = std::move(sessions);
  return bin_spikes(shelf, options, storing, {}).held;
}

}  // namespace vmp::neurons_eye::detail

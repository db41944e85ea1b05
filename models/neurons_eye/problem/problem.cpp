#include "neurons_eye/problem/problem.hpp"

#include <bit>
#include <map>

#include "neurons_eye/settings/names.hpp"
#include "neurons_eye/settings/settings.hpp"
#include "recordings/validate.hpp"
#include "vmp/neurons_eye/model.hpp"

namespace vmp::neurons_eye {
namespace detail {
namespace {

/// Saved fits hold sums of these, so it must never change.
std::uint64_t hash_of_row(const Recording& piece, Index row, Index unit) {
  std::uint64_t hash = 1;
  const auto add = [&](std::uint64_t word) {
    hash = (hash ^ word) * 0x9E3779B97F4A7C15;
    hash ^= hash >> 29;
  };
  add(static_cast<std::uint64_t>(unit) << 32 | static_cast<std::uint64_t>(piece.time[row]));
  add(static_cast<std::uint64_t>(piece.trial[row]) << 32 | static_cast<std::uint64_t>(piece.count[row]));
  add(std::bit_cast<std::uint64_t>(piece.exposure_of(row)));
  const Index covariates = std::ssize(piece.axes.covariates);
  for (Index c = 0; c < covariates; ++c)
    add(std::bit_cast<std::uint64_t>(piece.covariates[row * covariates + c] + 0.0));
  return hash;
}

/// Repeats can be added up only where they have one rate, but for a gain of their own.
bool allows_pooling(const Survey& survey) {
  const std::vector<Noise> terms = noise_terms(survey.settings);
  return survey.covariates && !survey.settings.private_responses &&
         (terms.empty() || terms == std::vector{Noise::independent});
}

/// Whether the grid of units and times takes less memory than the rows, and its numbers fit their types.
bool grid_pays(const Survey& survey) {
  const Shards& shards = survey.share.shards;
  const auto grid = static_cast<double>(std::ssize(survey.axes.units) * survey.axes.times());
  std::map<Index, Index> repeats;
  for (const Index stimulus : survey.trials.stimulus)
    if (++repeats[stimulus] > UINT16_MAX) return false;
  // With a single time, the noise would have as many priors as cells, and would not be pooled itself.
  return survey.axes.times() > 1 && shards.max(grid) < INT32_MAX &&
         static_cast<double>(survey.observations) >= 1.5 * shards.sum(grid);
}

}  // namespace

Survey::Survey(const EachPiece& each_piece, const Axes& own_axes, UnitShare own_share, const Settings& given)
    : axes(own_axes), share(std::move(own_share)) {
  const Shards& shards = share.shards;
  Index own_rows = 0, spikes = 0;
  std::uint64_t own_sum = 0, sum = 0;
  std::vector<std::int32_t> last_unit(axes.times(), -1);
  each_piece([&](const Recording& piece) {
    own_rows += piece.size();
    for (Index row = 0; row < piece.size(); ++row) {
      const std::int32_t unit = piece.unit[row];
      spikes += piece.count[row];
      own_cells += std::exchange(last_unit[piece.time[row]], unit) != unit ? 1 : 0;
      own_sum += hash_of_row(piece, row, shards ? share.positions[unit] : unit);
    }
  });
  for (const std::vector<std::uint64_t>& each : gather_values(shards, std::vector{own_sum})) sum += each[0];
  checksum = {static_cast<double>(sum >> 32), static_cast<double>(sum & UINT32_MAX)};
  observations = static_cast<Index>(shards.sum(static_cast<double>(own_rows)));
  settings = complete(given, std::ssize(shards ? share.all : axes.units),
                      shards.sum(static_cast<double>(spikes)), observations);
  scales = CovariateScales(each_piece, axes, observations, shards);
  covariates = covariates_by_time(each_piece, axes, shards);
  if (covariates) scales.apply({covariates->data(), static_cast<std::size_t>(covariates->size())});
  trials = TrialList(each_piece, shards);
}

std::unique_ptr<Problem> make_problem(Recording recording, const Settings& settings) {
  validate(recording);
  Survey survey(as_one_piece(recording), recording.axes, {}, settings);
  return problem_by_rows(std::move(recording), std::move(survey));
}

std::unique_ptr<Problem> make_problem(StoredRecording stored, const Settings& settings, const Shards& shards,
                                      Index most_rows) {
  validate(stored.axes());
  Survey survey([&](const auto& visit) { stored.each_piece(visit); }, stored.axes(),
                shards ? UnitShare{shards, stored.unit_positions(), stored.all_units()} : UnitShare{},
                settings);
  if (allows_pooling(survey) && !stored.has_exposure() && survey.observations > most_rows &&
      grid_pays(survey))
    return problem_by_cells(std::move(stored), std::move(survey));
  return problem_by_rows(std::move(stored).whole(), std::move(survey));
}

}  // namespace detail

Graph model(Recording recording, const Settings& settings) {
  return detail::make_problem(std::move(recording), settings)->graph();
}

}  // namespace vmp::neurons_eye

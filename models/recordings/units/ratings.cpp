#include "recordings/units/ratings.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "recordings/tables/choice.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

constexpr std::array<std::string_view, 4> good_or_better{"good", "very_good", "great", "excellent"};
constexpr std::array<std::string_view, 5> worse_than_good{"mua", "noise", "fair", "poor", "bad"};

bool says(std::string_view name, std::string_view word) { return name.find(word) != std::string_view::npos; }

template <class Word>
void numbers_to_words(Rating& rating, const Word& word_of) {
  for (std::string& label : rating.labels)
    if (const std::optional<double> value = plain_number(label)) label = word_of(*value);
}

/// The IBL's score is the fraction of its three tests that a unit passes. Its ALF folders and its older NWB
/// files call it `label`.
bool is_ibl_score(const std::string& name, const std::vector<std::string>& labels, bool is_own) {
  if (name != "label") return name == "ibl_quality_score";
  bool has_number = false, has_third = false, has_other = false;
  for (const std::string& label : labels) {
    const std::optional<double> value = plain_number(label);
    if (!value) continue;
    has_number = true;
    has_third = has_third || (*value > 0 && *value < 1);
    has_other = has_other || *value < 0 || *value > 1 || std::abs(std::remainder(3 * *value, 1)) > 0.03;
  }
  return is_own ? has_number : has_third && !has_other;
}

/// The Allen Institute's `quality` only tells units from noise. AllenSDK also limits three metrics.
void apply_allen_limits(Rating& rating, ColumnSet& columns, const std::vector<Index>& compared) {
  constexpr std::array<std::array<const char*, 2>, 3> allen_limits{
      {{"isi_violations", "<= 0.5"}, {"amplitude_cutoff", "<= 0.1"}, {"presence_ratio", ">= 0.95"}}};
  std::vector<std::string> comparisons;
  for (const auto& [metric, limit] : allen_limits) {
    const std::optional<Index> column = columns.find({{metric}});
    if (!column) return;
    if (std::ranges::count(compared, *column) == 0)
      comparisons.push_back(fmt::format("{} {}", metric, limit));
  }
  if (comparisons.empty()) return;
  const std::string limits = fmt::format("{}", fmt::join(comparisons, ", "));
  const std::vector<char> passes = Choice(limits, "--units").of_each_row(columns);
  for (std::size_t unit = 0; unit < passes.size(); ++unit)
    if (!passes[unit] && is_good(rating.labels[unit])) rating.labels[unit] = "poor";
  rating.rule = fmt::format("quality == good, {}, as AllenSDK has it", limits);
}

}  // namespace

bool may_rate(std::string_view name) {
  const std::string plain = folded(name);
  return says(plain, "phy_annotation") || says(plain, "quality") || says(plain, "label") ||
         plain == "group" || plain == "cluster_group";
}

std::string quality_of(std::string_view label) {
  return is_missing(label) ? "unsorted" : folded(label_key(label));
}

bool is_good(std::string_view label) { return std::ranges::count(good_or_better, quality_of(label)) > 0; }

bool rates_any(const std::vector<std::string>& labels) {
  return std::ranges::any_of(labels,
                             [](const std::string& label) { return quality_of(label) != "unsorted"; });
}

bool uses_known_words(const std::vector<std::string>& labels) {
  return std::ranges::any_of(labels, [](const std::string& label) {
    return is_good(label) || std::ranges::count(worse_than_good, quality_of(label)) > 0;
  });
}

std::vector<Rating> find_ratings(UnitTable& table, const std::vector<Index>& compared) {
  ColumnSet& columns = table.columns;
  std::vector<std::pair<Index, Rating>> ranked;
  for (Index column = 0; column < std::ssize(columns.names()); ++column) {
    const std::string &spelled = columns.names()[column], name = folded(spelled);
    if (!may_rate(name)) continue;
    // Negative for the format's own ratings.
    Index rank = std::ranges::find(table.own_ratings, name) - table.own_ratings.end();
    Rating rating{column, columns.labels(column)};
    const bool is_score = is_ibl_score(name, rating.labels, rank < 0);
    if (is_score) {
      numbers_to_words(rating, [](double passed) { return passed >= 1 ? "good" : "poor"; });
      rating.rule = spelled + " == 1, as the IBL has it";
    } else if (says(name, "phy_annotation")) {
      // They marked 3, "good", in only some sessions.
      numbers_to_words(rating, [](double mark) { return mark >= 2 ? "good" : mark >= 1 ? "mua" : "noise"; });
      rating.rule = spelled + " >= 2, as Steinmetz et al. have it";
    } else if (name == "quality" && uses_known_words(rating.labels)) {
      apply_allen_limits(rating, columns, compared);
    }
    // A label or a group may as well be a brain area or a shank.
    if (rank == 0 && !says(name, "quality") && !uses_known_words(rating.labels)) continue;
    const bool is_sorters = name.starts_with("ks") || says(name, "kilosort");
    if (rank == 0 && name != "quality") rank = is_sorters ? 3 : says(name, "label") && !is_score ? 2 : 1;
    ranked.emplace_back(rank, std::move(rating));
  }
  std::ranges::stable_sort(ranked, {}, &std::pair<Index, Rating>::first);
  std::vector<Rating> ratings;
  ratings.reserve(ranked.size());
  for (auto& entry : ranked) ratings.push_back(std::move(entry.second));
  return ratings;
}

}  // namespace vmp::neurons_eye::detail

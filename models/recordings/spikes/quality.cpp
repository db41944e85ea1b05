#include "recordings/spikes/quality.hpp"

#include <algorithm>
#include <array>
#include <set>

#include "recordings/messages.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

using Qualities = std::set<std::string>;

constexpr std::array<std::string_view, 4> good_or_better{"good", "very_good", "great", "excellent"};
constexpr std::array<std::string_view, 5> worse_than_good{"mua", "noise", "fair", "poor", "bad"};

/// The form in which qualities are compared.
std::string quality_of(std::string_view label) {
  return is_missing(label) ? "unsorted" : folded(label_key(label));
}

Qualities qualities_of(const std::vector<std::string>& labels) {
  Qualities qualities;
  for (const std::string& label : labels) qualities.insert(quality_of(label));
  return qualities;
}

template <class Words>
bool has_any(const Qualities& qualities, const Words& words) {
  return std::ranges::any_of(words,
                             [&](std::string_view word) { return qualities.contains(std::string(word)); });
}

std::string listed(const std::vector<std::string>& labels) {
  const std::set distinct(labels.begin(), labels.end());
  return shown(std::vector(distinct.begin(), distinct.end()));
}

void keep_wanted(std::vector<SpikeTrain>& trains, const Rating& rating, const Qualities& wanted,
                 const ReadOptions& options) {
  std::vector<SpikeTrain> kept;
  std::vector<std::string> others;
  for (std::size_t i = 0; i < trains.size(); ++i) {
    if (wanted.contains(quality_of(rating.labels[i]))) {
      kept.push_back(std::move(trains[i]));
    } else {
      others.push_back(is_missing(rating.labels[i]) ? "unsorted" : rating.labels[i]);
    }
  }
  if (kept.empty()) {
    throw NoUnitOfQuality(
        fmt::format("{}: no unit has the quality {}. Give --quality some of {}, or 'all'.", rating.source,
                    options.quality.empty() ? "'good'" : listed(options.quality), listed(others)));
  }
  if (!others.empty()) {
    remark(options.note, rating.source, "kept {} of {} units. To keep those labelled {}, give --quality.",
           kept.size(), trains.size(), listed(others));
  }
  trains = std::move(kept);
}

}  // namespace

bool uses_known_words(const std::vector<std::string>& labels) {
  const Qualities qualities = qualities_of(labels);
  return has_any(qualities, good_or_better) || has_any(qualities, worse_than_good);
}

std::string phy_annotation_word(std::string_view number) {
  const std::optional<double> value = plain_number(number);
  if (!value) return std::string(number);
  return *value >= 2 ? "good" : *value >= 1 ? "mua" : "noise";
}

void keep_by_quality(std::vector<SpikeTrain>& trains, const std::vector<Rating>& ratings,
                     std::string_view source, const ReadOptions& options) {
  const bool asked = !options.quality.empty();
  Qualities wanted = asked ? qualities_of(options.quality) : Qualities{"good"};
  if (wanted.contains("all") || trains.empty()) return;
  if (wanted.contains("good"))
    for (const std::string_view word : good_or_better) wanted.emplace(word);

  const Rating* unknown_scale = nullptr;
  for (const Rating& rating : ratings) {
    Qualities qualities = qualities_of(rating.labels);
    if (uses_known_words(rating.labels) || has_any(qualities, wanted))
      return keep_wanted(trains, rating, wanted, options);
    qualities.erase("unsorted");
    if (qualities.empty()) continue;
    if (!unknown_scale) unknown_scale = &rating;
    // A curator's own words are not overruled by the sorter's. A column of numbers may be only a metric.
    const auto is_number = [](const std::string& label) { return is_missing(label) || plain_number(label); };
    if (!asked && !std::ranges::all_of(rating.labels, is_number)) break;
  }
  if (unknown_scale && asked) return keep_wanted(trains, *unknown_scale, wanted, options);
  if (unknown_scale) {
    return remark(
        options.note, unknown_scale->source,
        "the scale of quality is not known, so all units are kept. To choose, give --quality some of {}.",
        listed(unknown_scale->labels));
  }
  if (asked && !wanted.contains("unsorted")) {
    refuse(source,
           "the units have no quality labels, so --quality {} cannot be obeyed. Drop it, or give 'all'.",
           listed(options.quality));
  }
  remark(options.note, source, "the units have no quality labels, so all are kept.");
}

}  // namespace vmp::neurons_eye::detail

#include "recordings/units/quality.hpp"

#include <algorithm>
#include <set>

#include "recordings/tables/choice.hpp"
#include "recordings/units/ratings.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

std::string listed(const std::vector<std::string>& labels) {
  const std::set distinct(labels.begin(), labels.end());
  return shown(std::vector(distinct.begin(), distinct.end()));
}

class QualityFilter {
 public:
  QualityFilter(UnitTable& table, const std::vector<Index>& compared, const ReadOptions& options)
      : table_(table), options_(options), ratings_(find_ratings(table, compared)) {
    for (const std::string& label : options.quality) wanted_.insert(quality_of(label));
    if (!is_asked()) wanted_ = {"good"};
    const auto is_compared = [&](const Rating& each) {
      return std::ranges::count(compared, each.column) > 0;
    };
    gives_way_ = !is_asked() && std::ranges::any_of(ratings_, is_compared);
  }

  std::vector<char> passes() const {
    const std::string& source = table_.columns.source();
    if (gives_way_) {
      remark(options_.note, source, "--units names a rating, so it alone chooses the units.");
    } else if (const Rating* rating = deciding_rating(); rating && (is_asked() || can_tell(*rating))) {
      return passes_by(*rating);
    } else if (rating) {
      remark(
          options_.note, table_.columns.origin(rating->column),
          "the scale of quality is not known, so all units are kept. To choose, give --quality some of {}.{}",
          listed(rating->labels), others_than(*rating));
    } else if (is_asked() && !wanted_.contains("unsorted")) {
      refuse(source,
             "the units have no quality labels, so --quality {} cannot be obeyed. Drop it, or give 'all'.",
             listed(options_.quality));
    } else if (table_.expects_ratings) {
      remark(options_.note, source, "the units have no quality labels, so all are kept.");
    }
    return std::vector<char>(table_.columns.size(), 1);
  }

 private:
  bool is_asked() const { return !options_.quality.empty(); }

  bool is_wanted(const std::string& label) const {
    return wanted_.contains(quality_of(label)) || (wanted_.contains("good") && is_good(label));
  }

  bool can_tell(const Rating& rating) const {
    return uses_known_words(rating.labels) ||
           std::ranges::any_of(rating.labels, [this](const std::string& label) { return is_wanted(label); });
  }

  /// A score makes units only good or poor, so a quality such as "mua" must mean a later rating that has it.
  bool leaves_to_later(std::vector<Rating>::const_iterator rating) const {
    const auto is_pass_or_fail = [](const std::string& word) {
      return word == "good" || word == "poor" || is_missing(word);
    };
    const auto has_other_wanted = [&](const Rating& later) {
      return std::ranges::any_of(
          later.labels, [&](const std::string& word) { return !is_pass_or_fail(word) && is_wanted(word); });
    };
    return is_asked() && !rating->rule.empty() && std::ranges::all_of(rating->labels, is_pass_or_fail) &&
           std::any_of(rating + 1, ratings_.end(), has_other_wanted);
  }

  /// The first that can tell, or else the first with a scale of its own; null if none rates any unit.
  const Rating* deciding_rating() const {
    const Rating* unknown_scale = nullptr;
    for (auto rating = ratings_.begin(); rating != ratings_.end(); ++rating) {
      if (can_tell(*rating) && !leaves_to_later(rating)) return &*rating;
      if (!rates_any(rating->labels)) continue;
      if (!unknown_scale) unknown_scale = &*rating;
      // A curator's own words are not overruled by the sorter's. A column of numbers may be only a metric.
      const auto is_number = [](const std::string& label) {
        return is_missing(label) || plain_number(label);
      };
      if (!is_asked() && !std::ranges::all_of(rating->labels, is_number)) break;
    }
    return unknown_scale;
  }

  /// A sentence, or nothing.
  std::string others_than(const Rating& used) const {
    std::vector<std::string> names;
    for (const Rating& rating : ratings_)
      if (&rating != &used && rates_any(rating.labels))
        names.push_back(table_.columns.names()[rating.column]);
    return names.empty() ? "" : fmt::format(" Other ratings, for --units: {}.", shown(names));
  }

  std::vector<char> passes_by(const Rating& rating) const {
    std::vector<char> kept;
    std::vector<std::string> failed;
    for (const std::string& label : rating.labels) {
      kept.push_back(is_wanted(label) ? 1 : 0);
      if (!kept.back()) failed.push_back(is_missing(label) ? "unsorted" : label);
    }
    const std::string &source = table_.columns.origin(rating.column), others = others_than(rating);
    const std::string qualities = is_asked() ? listed(options_.quality) : "'good'";
    const std::string rule = rating.rule.empty() ? "" : fmt::format(" Good means {}.", rating.rule);
    if (failed.size() == kept.size()) {
      throw NothingChosen(
          fmt::format("{}: no unit has the quality {}.{} Give --quality some of {}, or 'all'.{}", source,
                      qualities, rule, listed(failed), others));
    }
    if (failed.empty() && others.empty() && rule.empty()) return kept;
    remark(options_.note, source, "kept {} of {} units, whose {} is {}.{}{}{}", kept.size() - failed.size(),
           kept.size(), rule.empty() ? shown(table_.columns.names()[rating.column]) : "quality", qualities,
           rule,
           failed.empty() ? "" : fmt::format(" To keep those labelled {}, give --quality.", listed(failed)),
           others);
    return kept;
  }

  UnitTable& table_;
  const ReadOptions& options_;
  std::vector<Rating> ratings_;
  std::set<std::string> wanted_;
  bool gives_way_;
};

}  // namespace

std::vector<char> has_quality(UnitTable& table, const std::vector<Index>& compared,
                              const ReadOptions& options) {
  return QualityFilter(table, compared, options).passes();
}

}  // namespace vmp::neurons_eye::detail

#include "recordings/units/unit_table.hpp"

#include <algorithm>

#include "recordings/tables/choice.hpp"
#include "recordings/units/fitted_units.hpp"
#include "recordings/units/quality.hpp"
#include "recordings/units/ratings.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

bool chooses_by_quality(const ReadOptions& options) {
  return !fit_replaces_quality(options) && std::ranges::count(options.quality, "all", folded) == 0;
}

}  // namespace

bool needs_unit_columns(const ReadOptions& options) {
  return chooses_by_quality(options) || !options.units.empty() || !options.unit_column.empty();
}

std::vector<char> chosen_units(UnitTable& table, const std::vector<std::string>& names,
                               const ReadOptions& options) {
  const std::string& source = table.columns.source();
  std::vector<char> kept(names.size(), 1);
  if (names.empty()) return kept;
  const bool may_choose = table.expects_ratings || std::ranges::any_of(table.columns.names(), may_rate);
  if (may_choose ? !options.fitted.units.empty() : fit_narrows_tables(options)) {
    const std::vector<Index> in_fit = rows_of_ids(options.fitted.units, names);
    std::ranges::transform(in_fit, kept.begin(), [](Index row) { return row >= 0; });
    report_fitted_units(std::ranges::count(kept, 1), std::ssize(kept), source, options);
  }
  const auto narrow = [&kept](const std::vector<char>& passed) {
    for (std::size_t unit = 0; unit < kept.size(); ++unit)
      if (!passed[unit]) kept[unit] = 0;
    return std::ranges::count(kept, 1);
  };

  table.columns.add({"unit", source, [names] { return StoredValues{names}; }});
  Choice choice(options.units, "--units");
  const std::vector<Index> compared = choice.open(table.columns);
  const std::vector<char> meets_choice = choice.of_each_row(table.columns);
  if (chooses_by_quality(options) && narrow(has_quality(table, compared, options)) == 0)
    throw NothingChosen(placed(source, "none of the fit's units has this quality. Drop --quality."));
  const Index before = std::ranges::count(kept, 1), after = narrow(meets_choice);
  if (after == 0 && std::ranges::count(meets_choice, 1) > 0) {
    throw NothingChosen(
        placed(source, options.fitted.units.empty()
                           ? "--units leaves no unit of this quality. For any, give --quality all."
                           : "--units leaves no unit that the fit has. Drop it."));
  }
  choice.report(after, before, "unit", source, options.note);
  return kept;
}

void choose_units(Session& session, UnitTable& table, const ReadOptions& options) {
  const std::vector<char> kept = chosen_units(table, names_of(session.trains), options);
  std::vector<SpikeTrain> trains;
  for (std::size_t unit = 0; unit < kept.size(); ++unit) {
    if (kept[unit]) {
      trains.push_back(std::move(session.trains[unit]));
    } else {
      session.left_out.push_back(session.trains[unit].unit);
    }
  }
  session.trains = std::move(trains);
}

void name_units(std::vector<SpikeTrain>& trains, StoredTable& table, const std::string& columns) {
  table.rewind();
  const std::vector<Index> found = table.require_several(columns, "--unit-column");
  for (SpikeTrain& train : trains)
    if (table.next()) train.unit = table.joined_label(found);
}

std::vector<std::string> names_of(const std::vector<SpikeTrain>& trains) {
  std::vector<std::string> names(trains.size());
  std::ranges::transform(trains, names.begin(), &SpikeTrain::unit);
  return names;
}

}  // namespace vmp::neurons_eye::detail

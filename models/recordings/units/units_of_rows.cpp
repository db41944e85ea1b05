#include "recordings/units/units_of_rows.hpp"

#include <algorithm>
#include <array>

#include "recordings/limits.hpp"
#include "recordings/tables/column_names.hpp"
#include "recordings/units/fitted_units.hpp"
#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {

bool may_split_units(std::string_view name) {
  constexpr std::array<std::string_view, 22> groups{
      "channel", "chan",    "ch",     "tetrode", "tt",    "electrode", "elec",   "probe",
      "shank",   "array",   "wire",   "site",    "group", "area",      "region", "session",
      "day",     "subject", "animal", "mouse",   "rat",   "monkey"};
  constexpr std::array<std::string_view, 10> endings{"",    "s",  "id",    "name", "number",
                                                     "num", "no", "index", "idx",  "group"};
  std::string plain = folded(name);
  std::erase(plain, '_');
  return std::ranges::any_of(groups, [&](std::string_view group) {
    return plain.starts_with(group) && std::ranges::count(endings, plain.substr(group.size())) > 0;
  });
}

UnitsOfRows::UnitsOfRows(LabelSet& labels, const ReadOptions& options)
    : labels_(labels), options_(options), choice_(options.units, "--units") {
  if (!fit_narrows_tables(options)) return;
  LabelSet& fitted = fitted_.emplace();
  for (const std::string& unit : options.fitted.units) fitted.add(unit);
}

void UnitsOfRows::open(Rows& rows, std::string_view advice) {
  columns_ = options_.unit_column.empty() ? std::vector{rows.require(ColumnNames(options_).unit, advice)}
                                          : rows.require_several(options_.unit_column, "--unit-column");
  column_names_ = options_.unit_column.empty() ? rows.names()[columns_.front()] : options_.unit_column;
}

void UnitsOfRows::open_others(Rows& rows) {
  for (auto& entry : watched_) entry.second.column.reset();
  for (const Index column : rows.unused())
    if (may_split_units(rows.names()[column])) watched_[rows.names()[column]].column = column;
  choice_.open(rows);
}

void UnitsOfRows::Watched::see(std::int32_t unit, std::int32_t value) {
  if (unit >= std::ssize(last_of_unit)) last_of_unit.resize(unit + 1, -1);
  if (std::exchange(last_of_unit[unit], value) != value && std::ssize(pairs) < limits::units)
    pairs.emplace(unit, value);
}

std::optional<std::int32_t> UnitsOfRows::read(Rows& rows) {
  const auto joined = [&] {
    const std::string label = rows.joined_label(columns_);
    if (label.empty()) refuse(rows.place(), "the columns {} are empty. Fill them in.", shown(column_names_));
    return labels_.add(label);
  };
  const std::int32_t unit =
      columns_.size() == 1 ? labels_.add(rows.filled_label(columns_.front())) : joined();
  if (unit >= std::ssize(verdicts_)) verdicts_.resize(unit + 1, Verdict::unseen);
  Verdict& verdict = verdicts_[unit];
  if (verdict == Verdict::unseen && fitted_ && !fitted_->find(labels_[unit])) verdict = Verdict::not_fitted;
  if (verdict == Verdict::not_fitted) return std::nullopt;

  const Verdict of_row = choice_.holds(rows) ? Verdict::kept : Verdict::not_chosen;
  if (verdict != Verdict::unseen && verdict != of_row) {
    refuse(rows.place(),
           "--units holds for only some rows of unit {}, but it chooses whole units. If these are different "
           "units, give --unit-column all the columns that name one, as in channel,unit.",
           shown(labels_[unit]));
  }
  verdict = of_row;
  if (verdict != Verdict::kept) return std::nullopt;
  for (auto& [name, watched] : watched_)
    if (watched.column) watched.see(unit, watched.values.add(rows.label(*watched.column)));
  return unit;
}

bool UnitsOfRows::read_block(const Table& table, std::vector<std::int32_t>& codes) {
  if (!table.block_labels(columns_.front(), labels_, codes)) return false;
  for (auto& [name, watched] : watched_) {
    if (!watched.column) continue;
    if (!table.block_labels(*watched.column, watched.values, block_values_)) return false;
    for (std::size_t row = 0; row < codes.size(); ++row) watched.see(codes[row], block_values_[row]);
  }
  return true;
}

void UnitsOfRows::note_merged(const std::string& name, const Watched& watched,
                              std::string_view source) const {
  std::map<std::int32_t, std::vector<std::string>> values_of_unit;
  for (const auto& [unit, value] : watched.pairs)
    if (!is_missing(watched.values[value])) values_of_unit[unit].push_back(watched.values[value]);
  std::erase_if(values_of_unit, [](const auto& entry) { return entry.second.size() < 2; });
  if (values_of_unit.empty()) return;
  std::size_t merged = 0;
  for (const auto& entry : values_of_unit) merged += entry.second.size();
  std::ranges::sort(values_of_unit.begin()->second);
  remark(
      options_.note, source,
      "merged {} pairs of {} and unit into {}: unit {} has rows with {}. If units are numbered within each, "
      "give --unit-column {},{}.",
      merged, shown(name), counted(std::ssize(values_of_unit), "unit"),
      shown(labels_[values_of_unit.begin()->first]), shown(values_of_unit.begin()->second), name,
      column_names_);
}

void UnitsOfRows::report(std::string_view source, const CoReaders& readers) const {
  for (const auto& [name, watched] : watched_) note_merged(name, watched, source);
  if (choice_.empty() && !fitted_) return;
  const auto number_of = [&](Verdict verdict) { return readers.sum(std::ranges::count(verdicts_, verdict)); };
  const Index kept = number_of(Verdict::kept), fitted = kept + number_of(Verdict::not_chosen);
  report_fitted_units(fitted, fitted + number_of(Verdict::not_fitted), source, options_);
  choice_.report(kept, fitted, "unit", source, options_.note);
}

}  // namespace vmp::neurons_eye::detail

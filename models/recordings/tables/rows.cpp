#include "recordings/tables/rows.hpp"

#include <algorithm>
#include <cmath>

#include "recordings/words.hpp"

namespace vmp::neurons_eye::detail {
namespace {

/// The names that an index gets once its file has been read and saved again.
bool is_index_name(std::string_view name) {
  return name == "index" || name == "X" || name == "...1" || name.starts_with("Unnamed: ");
}

}  // namespace

std::vector<std::string> split_at_commas(std::string_view list) {
  std::vector<std::string> parts;
  for (std::size_t first = 0; first < list.size();) {
    const std::size_t end = std::min(list.find(',', first), list.size());
    parts.emplace_back(list.substr(first, end - first));
    first = end + 1;
  }
  return parts;
}

std::string Rows::place() const {
  return line() < 0 ? source_ : fmt::format("{}, {} {}", source_, line_noun(), line());
}

std::optional<Index> Rows::find_named(const std::string& name) {
  // The exact spelling wins, so that "x" and "X" can both be named.
  const bool exact = std::ranges::find(names_, name) != names_.end();
  const std::string wanted = folded(name);
  std::optional<Index> found;
  for (Index column = 0; column < std::ssize(names_); ++column) {
    if (exact ? names_[column] != name : folded(names_[column]) != wanted) continue;
    if (found) refuse(place(), "two columns are named {}. Rename or remove one.", shown(name));
    found = column;
  }
  if (found) used_.push_back(*found);
  return found;
}

std::optional<Index> Rows::find(const ColumnName& name) {
  if (!name.chosen.empty()) return require_listed(name.chosen, "--" + name.usual.front() + "-column");
  const auto exact = std::ranges::find_first_of(name.usual, names_);
  if (exact != name.usual.end()) return find_named(*exact);
  for (const std::string& usual : name.usual) {
    if (const auto column = find_named(usual)) return column;
  }
  return std::nullopt;
}

std::optional<Index> Rows::find_unused(const std::string& name) {
  const std::vector<Index> free = unused();
  const std::optional<Index> column = find_named(name);
  return column && std::ranges::binary_search(free, *column) ? column : std::nullopt;
}

Index Rows::require(const ColumnName& name, std::string_view advice) {
  if (const auto column = find(name)) return *column;
  refuse(place(), "there is no column '{0}' among {1}. Add it, or name it with --{0}-column.{2}{3}",
         name.usual.front(), shown(names_), advice.empty() ? "" : " ", advice);
}

Index Rows::require_listed(const std::string& name, std::string_view flag) {
  if (const auto column = find_named(name)) return *column;
  constexpr std::size_t most_names = 100;  // A table of units has dozens of metrics.
  refuse(place(), "there is no column {}. Give {} one of {}.", shown(name), flag, shown(names_, most_names));
}

std::vector<std::string> Rows::names_in(const std::string& list) const {
  return std::ranges::count(names_, folded(list), folded) > 0 ? std::vector{list} : split_at_commas(list);
}

std::vector<Index> Rows::require_several(const std::string& names, std::string_view flag) {
  std::vector<Index> columns;
  for (const std::string& name : names_in(names)) columns.push_back(require_listed(name, flag));
  return columns;
}

std::vector<Index> Rows::find_several(const std::string& names) {
  for (const std::string& name : names_in(names))
    if (std::ranges::count(names_, folded(name), folded) == 0) return {};
  return require_several(names, "");
}

std::vector<Index> Rows::unused() const {
  std::vector<Index> columns;
  bool leading = true;
  for (Index column = 0; column < std::ssize(names_); ++column) {
    const std::string& name = names_[column];
    leading = leading && (name.empty() || is_index_name(name));
    const bool used = std::ranges::find(used_, column) != used_.end();
    if (!used && !leading && !name.empty()) columns.push_back(column);
  }
  return columns;
}

void Rows::note_unused(const Note& note) const {
  std::vector<std::string> ignored;
  for (const Index column : unused()) ignored.push_back(names_[column]);
  if (ignored.empty()) return;
  remark(note, source_, "ignored {}: {}.", counted(std::ssize(ignored), "column"), shown(ignored));
}

double Rows::covariate(Index column) {
  const double value = number(column);
  if (std::isnan(value)) {
    refuse(place(), "the covariate {} has no value. Fill it in, or remove the row.", shown(names_[column]));
  }
  return value;
}

std::string_view Rows::filled_label(Index column) {
  const std::string_view text = label(column);
  if (!text.empty()) return text;
  refuse(place(), "the column {} is empty. Fill it in on every row, or remove the row.",
         shown(names_[column]));
}

std::string Rows::joined_label(const std::vector<Index>& columns) {
  std::vector<std::string> parts;
  parts.reserve(columns.size());
  for (const Index column : columns) parts.emplace_back(label(column));
  return detail::joined_label(parts, '+');
}

double Rows::number_in_label(Index column) {
  const std::string_view text = label(column);
  if (const auto value = plain_number(text)) return *value;
  if (is_missing_number(text)) return missing;
  if (const std::string word = folded(text); word == "true" || word == "false") return word == "true";
  refuse(place_of(column), "{} in the column {} is not a finite number. Choose a column of numbers.",
         shown(text), shown(names_[column]));
}

}  // namespace vmp::neurons_eye::detail

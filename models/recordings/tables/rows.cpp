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
  refuse(place(), "there is no column {}. Give {} one of {}.", shown(name), flag, shown(names_));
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

}  // namespace vmp::neurons_eye::detail

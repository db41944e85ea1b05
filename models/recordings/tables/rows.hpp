#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "recordings/messages.hpp"

namespace vmp::neurons_eye::detail {

/// A column that a reader looks for.
struct ColumnName {
  std::vector<std::string> usual;  ///< The first is the role's name, and the one to prefer.
  std::string chosen{};            ///< By the user. It replaces the usual names, and must exist.
};

std::vector<std::string> split_at_commas(std::string_view list);

/// Named columns, read a row at a time: what tables have in common, however they are stored.
class Rows {
 public:
  virtual ~Rows() = default;

  /// Moves to the next row, at first to the first; false at the end.
  virtual bool next() = 0;
  /// Valid until the next call of any of these functions.
  virtual std::string_view label(Index column) = 0;
  /// Finite, or NaN if the value is missing.
  virtual double number(Index column) = 0;
  /// How far off that number may be, if it is stored in single precision.
  virtual double rounding(Index) { return 0; }
  /// The current row's number in messages; negative if there is none.
  virtual Index line() const = 0;
  /// What that number counts: the lines of a text from 1, or else rows from 0.
  virtual const char* line_noun() const { return "row"; }
  /// The columns that hold words and no number, as far as can be told before they are read.
  virtual std::vector<Index> columns_of_words() const { return {}; }

  /// The file and the current row, for messages.
  std::string place() const;
  const std::string& source() const { return source_; }
  const std::vector<std::string>& names() const { return names_; }

  // Names match whatever their letter case, but an exact match comes first. A column that these find counts
  // as used.
  std::optional<Index> find(const ColumnName& name);
  /// Only among the columns that have no use yet.
  std::optional<Index> find_unused(const std::string& name);
  /// `advice` follows the usual advice in the message.
  Index require(const ColumnName& name, std::string_view advice = "");
  /// For columns that the user lists under `flag`.
  Index require_listed(const std::string& name, std::string_view flag);
  /// "left,right" names two columns, unless one has that very name.
  std::vector<Index> require_several(const std::string& names, std::string_view flag);
  /// The same without a refusal: none unless all are there.
  std::vector<Index> find_several(const std::string& names);

  /// The columns not used so far, but for those without a name and the index that pandas or R puts first.
  std::vector<Index> unused() const;
  void note_unused(const Note& note) const;

  /// The number in a covariate's column, which must not be missing.
  double covariate(Index column);
  /// As `label`, but refuses an empty one.
  std::string_view filled_label(Index column);
  /// One label for several columns. One of them may lack a value, as a contrast does on the blank side; if
  /// all do, it is empty.
  std::string joined_label(const std::vector<Index>& columns);

 protected:
  /// For a table whose labels are not in a local notation.
  double number_in_label(Index column);
  virtual std::string place_of(Index /*column*/) const { return place(); }

  std::string source_;
  std::vector<std::string> names_;

 private:
  std::optional<Index> find_named(const std::string& name);
  std::vector<std::string> names_in(const std::string& list) const;

  std::vector<Index> used_;
};

}  // namespace vmp::neurons_eye::detail

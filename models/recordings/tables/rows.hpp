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

/// Named columns, read a row at a time: what a text table and a table in an NWB file have in common.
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
  /// The file and the current row, for messages.
  virtual std::string place() const = 0;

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

  /// The columns not used so far, but for those without a name and the index that pandas or R puts first.
  std::vector<Index> unused() const;
  void note_unused(const Note& note) const;

  /// The number in a covariate's column, which must not be missing.
  double covariate(Index column);

 protected:
  std::string source_;
  std::vector<std::string> names_;

 private:
  std::optional<Index> find_named(const std::string& name);

  std::vector<Index> used_;
};

}  // namespace vmp::neurons_eye::detail
